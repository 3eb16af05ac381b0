import { once } from 'node:events';
import { createServer } from 'node:http';
import { MikroORM } from '@mikro-orm/pglite';
import { createPashmina } from 'pashmina';
import config from '../../schema/index.ts';

export type Cookbook = Awaited<ReturnType<typeof startCookbook>>;

/** The seeded cookbook on an embedded database, with a memory cache, on a free port. */
export async function startCookbook() {
  const orm = await MikroORM.init({ entities: config.entities });
  await orm.schema.create();
  await config.seed(orm.em.fork());
  const pashmina = await createPashmina({ ...config, orm, cache: 'memory' });
  const server = await listen(createServer(pashmina.handler));
  return {
    pashmina,
    url: server.url,
    sql: (text) => orm.em.getConnection().execute(text),
    async ask(query, token) {
      const response = await fetch(server.url, {
        method: 'POST',
        headers: {
          'content-type': 'application/json',
          ...(token && { authorization: `Bearer ${token}` }),
        },
        body: JSON.stringify({ query }),
      });
      return response.json();
    },
    async stop() {
      server.close();
      await pashmina.close();
      await orm.close();
    },
  };
}

export async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}/graphql`,
    close: () => server.close().closeAllConnections(),
  };
}

// One server process of a fleet. Its argument is JSON: `url`, and options of `createPashmina`.
import { createServer } from 'node:http';
import { MikroORM } from '@mikro-orm/postgresql';
import { createPashmina } from '../../src/index.ts';
import { DEADLY, Dish, entities, kitchen } from './kitchen.ts';

/** Dies beneath the ORM and Pashmina, so that neither gets another turn. */
function makeMortal(client) {
  const query = client.query.bind(client);
  let doomed = false;
  client.query = async (sql, ...rest) => {
    const result = await query(sql, ...rest);
    doomed ||= String(sql).includes(`"version" = ${DEADLY} `);
    if (doomed && sql === 'commit') process.kill(process.pid, 'SIGKILL');
    return result;
  };
}

const { url, ...options } = JSON.parse(process.argv[2]!);
const driverOptions = { onPoolCreated: (pool) => pool.on('connect', makeMortal) };
const orm = await MikroORM.init({ entities, clientUrl: url, driverOptions, logger() {} });
const pashmina = await createPashmina({ orm, ...kitchen, ...options });

const commands = {
  stats: pashmina.stats,
  invalidateDish: (id) => pashmina.invalidate(Dish, id),
  sql: (sql) => orm.em.fork().execute(sql),
  memory() {
    globalThis.gc!();
    return process.memoryUsage();
  },
};

process.on('disconnect', () => process.exit());
process.on('message', async ({ id, command, argument }) => {
  try {
    process.send!({ id, result: await commands[command](argument) });
  } catch (error) {
    process.send!({ id, error: String(error) });
  }
});
const server = createServer({ keepAliveTimeout: 600_000 }, pashmina.handler);
server.listen({ port: 0, host: '127.0.0.1', backlog: 1000 }, () => process.send!(server.address()));

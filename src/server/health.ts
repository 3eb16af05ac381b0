import type { Plugin } from 'graphql-yoga';
import { within } from '../changes/within.ts';
import { type Orm, sqlRunner } from '../load/database.ts';

const PATIENCE = 5000;

/** `/health` asks the database. `/health/live` says only that the process runs. */
export function healthPlugin(orm: Orm | undefined): Plugin {
  return {
    onRequest({ url: { pathname }, fetchAPI, endResponse }) {
      if (pathname !== '/health' && pathname !== '/health/live') return undefined;
      const respond = (status: number, body: object): void =>
        endResponse(
          fetchAPI.Response.json(body, { status, headers: { 'cache-control': 'no-store' } }),
        );
      if (!orm || pathname === '/health/live') return respond(200, { status: 'ok' });
      return within(PATIENCE, 'PostgreSQL', sqlRunner(orm)('select 1')).then(
        () => respond(200, { status: 'ok' }),
        () => respond(503, { status: 'unavailable', reason: 'The database cannot be reached.' }),
      );
    },
  };
}

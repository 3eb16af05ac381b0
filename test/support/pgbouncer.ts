// A throwaway PgBouncer in transaction mode, in front of a throwaway PostgreSQL.
import { chmodSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { freePort } from './machine.ts';
import type { Postgres } from './postgres.ts';
import { startServer } from './server-process.ts';

/** Its pool is so small that clients keep changing backends. */
export async function startPgBouncer(postgres: Postgres) {
  const folder = mkdtempSync(join(tmpdir(), 'pashmina-pgbouncer-'));
  chmodSync(folder, 0o755);
  const port = await freePort();
  const file = join(folder, 'pgbouncer.ini');
  const lines = [
    '[databases]',
    `* = host=127.0.0.1 port=${postgres.port} user=postgres`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
    'pool_mode = transaction',
    'default_pool_size = 3',
    'server_round_robin = 1',
  ];
  writeFileSync(file, lines.join('\n'), { mode: 0o644 });
  // PgBouncer refuses to run as root.
  const user = process.getuid?.() === 0 ? ['-u', 'nobody'] : [];
  const server = await startServer('pgbouncer', [...user, file], port);
  return {
    /** The same database, through the pooler. */
    url: (direct: string) => direct.replace(`:${postgres.port}/`, `:${port}/`),
    async stop() {
      await server.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}

// A throwaway PostgreSQL server on a free loopback port.
import { execFile, execFileSync } from 'node:child_process';
import { chownSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { findBinary, freePort, samples } from './machine.ts';

const SAMPLE_FILES = {
  chinook: ['chinook/chinook.sql'],
  pagila: ['pagila/pagila-schema.sql', 'pagila/pagila-data.sql'],
};

/** PostgreSQL refuses to run as root. */
export function unprivileged(): { uid?: number; gid?: number } {
  if (process.getuid?.() !== 0) return {};
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody']));
  return { uid: id('-u'), gid: id('-g') };
}

export type Postgres = Awaited<ReturnType<typeof startPostgres>>;

export async function startPostgres(settings: Record<string, string> = { fsync: 'off' }) {
  const user = unprivileged();
  const folder = mkdtempSync(join(tmpdir(), 'pashmina-pg-'));
  if (user.uid !== undefined) chownSync(folder, user.uid, user.gid!);
  const data = join(folder, 'data');
  const port = await freePort();
  const run = (name: string, args: string[], as = user) =>
    promisify(execFile)(findBinary(name)!, args, { ...as, cwd: folder, maxBuffer: 2 ** 26 });
  const options = Object.entries({
    port,
    listen_addresses: '127.0.0.1',
    unix_socket_directories: folder,
    ...settings,
  }).map(([name, value]) => `-c ${name}=${value}`);

  const url = (database = 'postgres') => `postgresql://postgres@127.0.0.1:${port}/${database}`;
  const psql = (database: string, ...args: string[]) =>
    run('psql', ['-XqAt', '-v', 'ON_ERROR_STOP=1', url(database), ...args], {});
  const start = () =>
    run('pg_ctl', ['start', '-wD', data, '-l', join(folder, 'log'), '-o', options.join(' ')]);
  const halt = (mode = 'fast') => run('pg_ctl', ['stop', '-wD', data, '-m', mode]);
  const destroy = () => {
    process.off('exit', destroy);
    try {
      const args = ['stop', '-wD', data, '-m', 'immediate'];
      execFileSync(findBinary('pg_ctl')!, args, { ...user, cwd: folder, stdio: 'ignore' });
    } catch {
      // It was halted already.
    }
    rmSync(folder, { recursive: true, force: true });
  };

  process.on('exit', destroy);
  await run('initdb', [data, '-U', 'postgres', '-A', 'trust', '-E', 'UTF8', '--no-locale', '-N']);
  await start();

  let databases = 0;
  return {
    port,
    data,
    url,
    psql,
    start,
    halt,
    stop: async () => destroy(),
    /** Makes a database, empty or holding a sample, and returns its URL. */
    async createDatabase(sample?: keyof typeof SAMPLE_FILES): Promise<string> {
      const name = `${sample ?? 'test'}_${++databases}`;
      await psql('postgres', '-c', `create database ${name}`);
      const files = sample ? SAMPLE_FILES[sample] : [];
      if (sample) await psql(name, ...files.flatMap((file) => ['-f', join(samples, file)]));
      return url(name);
    },
  };
}

// What the environment and .env say.
import { statSync } from 'node:fs';
import { parseEnv } from 'node:util';
import { PashminaError } from '../errors.ts';
import { readText } from './text-file.ts';

export interface Settings {
  readonly port: number;
  readonly host: string;
  readonly databaseUrl: string | undefined;
  readonly dataDir: string | undefined;
  readonly cacheUrl: string | undefined;
}

/** Adds .env to `process.env`, where schema files read it too. The environment wins. */
export function loadEnvFile(): void {
  // A folder of that name is somebody's Python environment.
  if (!statSync('.env', { throwIfNoEntry: false })?.isFile()) return;
  for (const [name, value] of Object.entries(parseEnv(readText('.env')))) {
    process.env[name] ??= value;
  }
}

/** An empty setting counts as unset. */
export function readSettings(): Settings {
  loadEnvFile();
  const setting = (name: string): string | undefined => process.env[name]?.trim() || undefined;
  const port = setting('PORT') ?? '4000';
  if (!/^\d+$/.test(port) || Number(port) > 65_535) {
    throw new PashminaError('BAD_CONFIG', `PORT is "${port}". Set it to a number from 0 to 65535.`);
  }
  const databaseUrl = setting('DATABASE_URL');
  return {
    port: Number(port),
    host: setting('HOST') ?? '127.0.0.1',
    databaseUrl: databaseUrl && checkDatabaseUrl('DATABASE_URL', databaseUrl),
    dataDir: setting('DATA_DIR'),
    cacheUrl: setting('CACHE_URL'),
  };
}

/** The error does not quote the URL, which may hold a password. */
export function checkDatabaseUrl(source: string, url: string): string {
  if (/^postgres(ql)?:\/\//.test(url) && URL.canParse(url)) return url;
  throw new PashminaError(
    'BAD_CONFIG',
    `${source} is not a PostgreSQL URL. Write it as postgresql://user:password@host:5432/database, ` +
      'with any / ? # or % in the password percent-encoded.',
  );
}

// Makes the ORM for PostgreSQL or for the embedded database, and connects it.
import { resolve } from 'node:path';
import type { MikroORM, Options } from '@mikro-orm/core';
import type { Config } from '../config.ts';
import { PashminaError } from '../errors.ts';
import { messageOf } from './explain.ts';

/** A server's URL, or the embedded database. With neither, the ORM only describes entities. */
export interface Database {
  readonly url?: string | undefined;
  readonly embedded?: { readonly folder: string | undefined } | undefined;
}

/** Of `pg_class c` and its `pg_namespace n`: tables and views, but not an extension's or ours. */
export const USERS_OWN = `
  c.relkind in ('r', 'p', 'v', 'm', 'f')
  and n.nspname !~ '^pg_' and n.nspname not in ('information_schema', 'pashmina')
  and not exists (
    select from pg_depend where classid = 'pg_class'::regclass and objid = c.oid and deptype = 'e')`;

const CONNECTION_OPTIONS = ['driver', 'clientUrl', 'dbName', 'host', 'port', 'user'];

const CONNECT_SECONDS = 10;

/** Discovers the entities. Nothing connects until the first statement. */
export async function createOrm(
  { entities = [], mikroOrm = {} }: Pick<Config, 'entities' | 'mikroOrm'>,
  { url, embedded }: Database,
): Promise<MikroORM> {
  const misplaced = CONNECTION_OPTIONS.find((name) => name in mikroOrm);
  if (misplaced) {
    throw new PashminaError(
      'BAD_CONFIG',
      `"mikroOrm" cannot take "${misplaced}". Name the database with DATABASE_URL.`,
    );
  }
  const discovery = { warnWhenNoEntities: false, ...mikroOrm.discovery };
  const options: Partial<Options> = { ...mikroOrm, entities, discovery };
  if (embedded) {
    const { MikroORM } = await import('@mikro-orm/pglite');
    const dbName = embedded.folder ? resolve(embedded.folder) : 'memory://';
    // What `driverOptions` holds is meant for `pg`.
    return MikroORM.init({ ...options, dbName, driverOptions: {} } as never);
  }
  const { MikroORM } = await import('@mikro-orm/postgresql');
  if (!url) return MikroORM.init({ ...options, dbName: 'none' } as never);
  // MikroORM drops a URL's parameters, such as sslmode, so `pg` reads the URL itself.
  const driverOptions = { connectionString: url, ...mikroOrm.driverOptions };
  const { pathname, searchParams } = new URL(url);
  const dbName = decodeURIComponent(pathname.slice(1)) || 'postgres';
  const schema = mikroOrm.schema ?? searchParams.get('schema') ?? undefined;
  return MikroORM.init({ ...options, dbName, schema, driverOptions } as never);
}

/** Runs one statement, so that a database that cannot be reached is reported as just that. */
export async function connect(orm: MikroORM, url: string): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const silence = new Promise((_, reject) => {
    timer = setTimeout(reject, CONNECT_SECONDS * 1000, `no answer in ${CONNECT_SECONDS} s`);
  });
  try {
    await Promise.race([orm.em.getConnection().execute('select 1'), silence]);
  } catch (cause) {
    throw new PashminaError(
      'DATABASE_UNAVAILABLE',
      `Cannot connect to the database at ${withoutSecrets(url)}: ${messageOf(cause)}. ` +
        'Check the URL, and that PostgreSQL is running.',
      { cause },
    );
  } finally {
    clearTimeout(timer);
  }
}

/** The host, port and database of a URL. */
export function withoutSecrets(url: string): string {
  const { host, pathname, searchParams } = new URL(url);
  return `${host || searchParams.get('host') || 'localhost'}${pathname}`;
}

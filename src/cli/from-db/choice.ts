// Which tables can be served, and why the others cannot.
import { type Column, shown, type Table } from './catalog.ts';

const BOOKKEEPING =
  /^_*((mikro_orm|prisma|drizzle|knex|kysely|schema|django|sqlx)_migrations?(_lock)?|pgmigrations|flyway_schema_history|ar_internal_metadata|alembic_version|sequelizemeta|databasechangelog(lock)?|efmigrationshistory)$/i;

const KINDS = {
  partition: 'a partition, which is served through its parent',
  view: 'a view, which has no key to tell its rows apart',
  'materialized view': 'a materialized view, which has no primary key and can have no trigger',
  'foreign table': 'a foreign table, whose writes no trigger would see',
};

/** MikroORM reads a dot as a separator, and a question mark as a parameter. */
export const isQuotable = (name: string): boolean => !/[.?]|^\*$/.test(name);

/** The primary key; failing that, a unique set of columns that cannot be null. */
export function keyOf({ uniques, columns }: Table): readonly string[] | undefined {
  const required = (name: string): boolean =>
    columns.some((column) => column.name === name && !column.nullable);
  return uniques.find((unique) => unique.every(required));
}

const canIdentify = ({ isArray, type }: Column): boolean => !isArray && !/^jsonb?$/.test(type);

/** Why the table is left out, if it is. */
export function objectionTo(table: Table, secrets: ReadonlySet<Column>): string | undefined {
  if (table.kind !== 'table') return KINDS[table.kind];
  if (BOOKKEEPING.test(table.name)) return 'the records of a migration tool';
  if (!table.readable) return 'not readable by this role';
  if (table.rowSecurity) return 'under row-level security, which needs a "scope" written by hand';
  const key = keyOf(table);
  if (!key) return 'without a primary key, or a unique key that cannot be null';
  if (![table.schema, table.name, ...key].every(isQuotable)) {
    return 'named with a "." or "?", which MikroORM cannot quote';
  }
  const parts = table.columns.filter((column) => key.includes(column.name));
  const secret = parts.find((column) => secrets.has(column));
  if (secret) return `keyed by ${shown(secret.name)}, which looks secret`;
  if (!parts.every(canIdentify)) return 'keyed by an array or by JSON, which cannot be an id';
  return undefined;
}

// The entities' tables: made in an empty database, and only looked for in any other.
import type { EntityMetadata, MikroORM } from '@mikro-orm/core';
import type { SqlEntityManager, SqlSchemaGenerator } from '@mikro-orm/sql';
import { PashminaError } from '../errors.ts';
import { triggersSql } from '../load/triggers.ts';
import { USERS_OWN } from './database.ts';
import type { SchemaFile } from './schema-file.ts';

const RELATIONS = `
  select n.nspname as schema, c.relname as name, pg_table_is_visible(c.oid) as visible
  from pg_class c join pg_namespace n on n.oid = c.relnamespace where ${USERS_OWN}`;

interface Relation {
  readonly schema: string;
  readonly name: string;
  readonly visible: boolean;
}

const relationsOf = (em: SqlEntityManager): Promise<Relation[]> => em.execute(RELATIONS);

/**
 * Makes the tables, the seed and the triggers, if the database holds no table at all. It is one
 * transaction: a failure leaves the database empty, and of two servers that start at once, one waits.
 */
export async function createIfEmpty({ orm, config, located }: SchemaFile): Promise<boolean> {
  const outside = orm.em.fork() as SqlEntityManager;
  if ((await relationsOf(outside)).length > 0) return false;
  const tables = await (orm.schema as SqlSchemaGenerator).getCreateSchemaSQL({ wrap: false });
  return outside.transactional(async (em) => {
    await em.execute("select pg_advisory_xact_lock(hashtext('pashmina.seed'))");
    if ((await relationsOf(em)).length > 0) return false;
    await runScript(em, tables);
    await located(() => config.seed?.(em));
    await em.flush();
    const log = typeof config.changes === 'object' ? config.changes.log : config.changes;
    if (log !== 'orm') await runScript(em, triggersSql(orm));
    return true;
  });
}

/** PGlite takes one statement at a time, and a DO block is one. */
async function runScript(em: SqlEntityManager, script: string): Promise<void> {
  const quoted = (text: string, tag: string): string => `$${tag}$${text}$${tag}$`;
  await em.execute(`do ${quoted(`begin execute ${quoted(script, 'script')}; end`, 'block')}`);
}

/** Otherwise the first sign of the wrong database would be a complaint about triggers. */
export async function requireTables({ orm, model }: SchemaFile, remedy: string): Promise<void> {
  const relations = await relationsOf(orm.em.fork() as SqlEntityManager);
  const missing = model.families
    .map((family) => family.root)
    .filter((meta) => !meta.virtual && meta.schema !== '*' && !isAmong(relations, orm, meta))
    .map((meta) => meta.tableName);
  if (missing.length === 0) return;
  throw new PashminaError(
    'BAD_CONFIG',
    `The database lacks the table${missing.length > 1 ? 's' : ''} ${missing.join(', ')}. ${remedy}`,
  );
}

function isAmong(relations: readonly Relation[], orm: MikroORM, meta: EntityMetadata): boolean {
  const schema = meta.schema ?? orm.config.get('schema');
  return relations.some(
    (each) => each.name === meta.tableName && (schema ? each.schema === schema : each.visible),
  );
}

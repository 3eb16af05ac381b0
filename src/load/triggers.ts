// Which tables the change log must watch, and by which columns their rows are looked up.
import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { PostgresLog } from '../changes/postgres-log.ts';
import { installSql, REMOVE_SQL } from '../changes/postgres-schema.ts';
import type { KeyGroups } from '../changes/tags.ts';
import { PashminaError } from '../errors.ts';
import { foreignKey, isByColumns, sameColumns } from '../representation/families.ts';
import { Catalog, type Layout, spellingOf, storedEntities, type Table } from './catalog.ts';
import { explain, type Orm, sqlRunner } from './database.ts';
import { mentionsOf } from './foreign-sql.ts';

/** Options of the functions that install and check triggers. */
export interface TriggerOptions {
  /** For entities whose schema is chosen for each request: every schema that may be chosen. */
  readonly schemas?: readonly string[];
}

const primaryKey = (meta: EntityMetadata): string[] =>
  meta.getPrimaryProps().flatMap((prop) => prop.fieldNames);

const isOwningToOne = ({ kind, owner }: EntityProperty): boolean =>
  kind === ReferenceKind.MANY_TO_ONE || (kind === ReferenceKind.ONE_TO_ONE && owner);

const foreignKeys = (meta: EntityMetadata): string[][] =>
  meta.relations.filter(isOwningToOne).filter(isByColumns).map(foreignKey);

export function keyGroups(orm: Orm | undefined): KeyGroups {
  const groups = new Map<string, { identity: string[][]; all: string[][] }>();
  const add = (list: string[][], group: string[]): void => {
    if (group.length > 0 && !list.some((other) => sameColumns(other, group))) list.push(group);
  };
  const of = ({ tableName }: EntityMetadata): { identity: string[][]; all: string[][] } => {
    if (!groups.has(tableName)) groups.set(tableName, { identity: [], all: [] });
    return groups.get(tableName)!;
  };
  for (const meta of orm ? storedEntities(orm) : []) {
    add(of(meta).identity, primaryKey(meta));
    for (const key of foreignKeys(meta)) add(of(meta).all, key);
    for (const prop of meta.relations) {
      const pivot =
        prop.kind === ReferenceKind.MANY_TO_MANY && orm!.getMetadata().find(prop.pivotEntity);
      if (pivot) add(of(pivot).all, prop.joinColumns);
    }
  }
  return groups;
}

/** The script that `installTriggers` runs, for a migration. It needs no connection. */
export function triggersSql(orm: Orm, { schemas = [] }: TriggerOptions = {}): string {
  const groups = keyGroups(orm);
  const watches = new Map<string, string[]>();
  for (const meta of storedEntities(orm)) {
    const { identity, all } = groups.get(meta.tableName)!;
    for (const schema of [undefined, ...schemas]) {
      watches.set(spellingOf(orm, meta, schema), [...new Set([...identity, ...all].flat())]);
    }
  }
  return installSql([...watches].map(([relation, columns]) => ({ relation, columns })));
}

async function runScript(orm: Orm, script: string): Promise<void> {
  try {
    // PostgreSQL runs the statements of one message in one transaction.
    await orm.driver.getConnection('write').executeDump(script);
  } catch (error) {
    throw explain(error);
  }
}

/**
 * Puts the change log in the database, and its trigger on every entity's table. It is safe to run
 * again, and must be after a table is added. The role must own the tables.
 *
 * ```ts
 * await installTriggers(orm);
 * ```
 */
export const installTriggers = (orm: Orm, options?: TriggerOptions): Promise<void> =>
  runScript(orm, triggersSql(orm, options));

/** Removes the triggers and the change log. */
export const removeTriggers = (orm: Orm): Promise<void> => runScript(orm, REMOVE_SQL);

/** The tables that hold the entities' rows: their own, or those beneath their views. */
export function tablesBeneath(layout: Layout, entities: readonly EntityMetadata[]): Table[] {
  const tables = new Set(entities.flatMap((meta) => layout.tableOf(meta) ?? []));
  for (const { definition } of tables) {
    if (definition) for (const table of mentionsOf(layout, definition).tables) tables.add(table);
  }
  return [...tables].filter((table) => table.definition === null);
}

/** Throws unless every table that can have a trigger is watched. */
export function requireWatched(layout: Layout, entities: readonly EntityMetadata[]): void {
  const missing = tablesBeneath(layout, entities).filter(
    (table) => table.writable && !layout.coverage.watches(table.name),
  );
  if (missing.length === 0) return;
  throw new PashminaError(
    'MISSING_TRIGGERS',
    `Writes to ${missing.map((table) => table.name).join(', ')} do not reach the change log. ` +
      'Run: npx pashmina triggers install',
  );
}

/** Throws `MISSING_TRIGGERS` unless writes to every entity's table reach the change log. */
export async function checkTriggers(
  orm: Orm,
  { schemas = [] }: TriggerOptions = {},
): Promise<void> {
  const run = sqlRunner(orm);
  const log = new PostgresLog(run, Infinity);
  await log.check();
  await log.read();
  const catalog = new Catalog(orm, { watches: (table) => log.watches(table), scoped: true });
  for (const schema of [undefined, ...schemas]) {
    requireWatched(await catalog.layout(run, '', schema), storedEntities(orm));
  }
}

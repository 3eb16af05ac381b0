// Where an entity's rows are in SQL, and how finely changes to them can be told apart.
import { type EntityMetadata, type EntityProperty, isRaw } from '@mikro-orm/core';
import { quoteName, quoteText } from '../changes/sql.ts';
import { narrow, type Tag, tags } from '../changes/tags.ts';
import { PashminaError } from '../errors.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family } from '../representation/model.ts';
import type { Column, Layout, Table } from './catalog.ts';
import { hiddenTags, tagsOfSql } from './foreign-sql.ts';

export interface Source {
  readonly layout: Layout;
  readonly meta: EntityMetadata;
  /** A table, or a query in parentheses. */
  readonly sql: string;
  readonly columns: Readonly<Record<string, Column | undefined>>;
  /** The one table that holds the rows. Without it, `hidden` covers every change to a list. */
  readonly table: Table | undefined;
  /** The names under which changes to its rows are logged. */
  readonly names: readonly string[];
  /** What every read of it depends on. */
  readonly hidden: readonly Tag[];
}

/** Types whose equal values the log and we spell alike, once folded. */
const FOLDABLE =
  /^(smallint|integer|bigint|numeric|text|character varying|bpchar|(.*\.)?citext|uuid|boolean|date|timestamp .*)$/;

export const isFoldable = (column: Column | undefined): boolean =>
  column?.deterministic === true && (FOLDABLE.test(column.type) || column.category === 'E');

function requireTable(layout: Layout, meta: EntityMetadata): Table {
  const table = layout.tableOf(meta);
  if (table) return table;
  layout.discard();
  throw new PashminaError(
    'BAD_CONFIG',
    `${meta.className} maps to ${layout.spellingOf(meta)}, which is not in the database. Create it.`,
  );
}

/** The text of a string, a `raw()` fragment or a query builder. */
function sqlOf(layout: Layout, label: string, given: unknown): string {
  if (typeof given === 'string') return given;
  if (isRaw(given)) return layout.orm.driver.getPlatform().formatQuery(given.sql, given.params);
  const text = (given as { getFormattedQuery?(): string } | undefined)?.getFormattedQuery?.();
  if (text !== undefined) return text;
  throw new PashminaError('BAD_DECLARATION', `${label} must give SQL or a query builder.`);
}

export function formulaOf({ layout, meta }: Source, prop: EntityProperty, alias: string): string {
  const schema: string | undefined = layout.orm.driver.getSchemaName(meta, layout);
  const name = meta.tableName;
  const qualifiedName = schema ? `${schema}.${name}` : name;
  const table = { alias, name, schema, qualifiedName, toString: () => alias };
  const formula = prop.formula!(meta.createColumnMappingObject(alias), table);
  return `(${sqlOf(layout, `The formula of ${meta.className}.${prop.name}`, formula)})`;
}

function virtualSource(layout: Layout, meta: EntityMetadata): Source {
  const { expression } = meta;
  const em = layout.orm.em.fork({ schema: layout.schema, disableContextResolution: true });
  const given = typeof expression === 'function' ? expression(em, {}, {}) : expression;
  const sql = `(${sqlOf(layout, `The expression of ${meta.className}`, given)})`;
  const name = `virtual.${meta.className}`;
  const hidden = [tags.any(name), ...tagsOfSql(layout, sql)];
  return { layout, meta, sql, columns: {}, table: undefined, names: [name], hidden };
}

/** One table a class, joined into what a single table would have been. */
function joinedSource(layout: Layout, family: Family): Source {
  const depth = (meta: EntityMetadata): number => (meta.tptParent ? 1 + depth(meta.tptParent) : 0);
  const members = family.members.toSorted((a, b) => depth(a) - depth(b));
  const tables = members.map((meta) => requireTable(layout, meta));
  const key = keyColumns(family).map(quoteName);
  const columns: Source['columns'] = Object.assign({}, ...tables.map((table) => table.columns));
  const merged = Object.keys(columns).map((name) => {
    const places = tables.flatMap((table, index) =>
      name in table.columns ? [`m${index}.${quoteName(name)}`] : [],
    );
    const value = name in tables[0]!.columns ? places[0] : `coalesce(${places.join(', ')})`;
    return `${value} as ${quoteName(name)}`;
  });
  const classes = members.map(
    (meta, index) =>
      `when m${index}.${key[0]} is not null then ${quoteText(String(meta.discriminatorValue))}`,
  );
  const joins = members.map((meta, index) => {
    const on = key.map((column) => `m${index}.${column} = m0.${column}`).join(' and ');
    const table = `${layout.spellingOf(meta)} m${index}`;
    return index === 0 ? table : `left join ${table} on ${on}`;
  });
  const kind = `case ${classes.reverse().join(' ')} end as ${quoteName(family.discriminator!)}`;
  return {
    layout,
    meta: family.root,
    sql: `(select ${merged.join(', ')}, ${kind} from ${joins.join(' ')})`,
    columns: Object.fromEntries(
      Object.entries(columns).map(([name, column]) => [name, { ...column!, notNull: false }]),
    ),
    table: undefined,
    names: tables.map((table) => table.name),
    hidden: tables.flatMap((table) => hiddenTags(layout, table)),
  };
}

export function tableSource(layout: Layout, meta: EntityMetadata): Source {
  return layout.derive(meta, () => {
    if (meta.virtual) return virtualSource(layout, meta);
    const table = requireTable(layout, meta);
    const isView = table.definition !== null;
    return {
      layout,
      meta,
      sql: layout.spellingOf(meta),
      columns: table.columns,
      table: isView ? undefined : table,
      names: [table.name],
      hidden: [...(isView ? [tags.any(table.name)] : []), ...hiddenTags(layout, table)],
    };
  });
}

export function sourceOf(layout: Layout, family: Family): Source {
  return family.root.inheritanceType === 'tpt'
    ? layout.derive(family, () => joinedSource(layout, family))
    : tableSource(layout, family.root);
}

/** The tags of any write to the source's rows. */
export const anyTags = (source: Source): Tag[] => [...source.hidden, ...source.names.map(tags.any)];

/** Gives the tags of a write to the one row that has the values in its key, after `others`. */
export function rowTagger(
  source: Source,
  key: readonly string[],
  others: readonly Tag[],
): (values: readonly string[]) => Tag[] {
  const exact = key.every((column) => isFoldable(source.columns[column]));
  const wide = exact ? [...source.hidden, ...source.names.map(tags.nodes)] : anyTags(source);
  const shared = [...new Set([...wide, ...others])];
  const rows = exact ? source.names.map((name) => tags.row(name, key)) : [];
  return (values) => shared.concat(rows.map((tag) => narrow(tag, values)));
}

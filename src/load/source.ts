// Where an entity's rows are in SQL, and how finely changes to them can be told apart.
import { type EntityMetadata, type EntityProperty, isRaw } from '@mikro-orm/core';
import { quoteName, quoteText } from '../changes/sql.ts';
import { narrowed, type Tag, tags } from '../changes/tags.ts';
import { PashminaError } from '../errors.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family } from '../representation/model.ts';
import type { Column, Layout, Table } from './catalog.ts';
import { hiddenTags, tagsOfSql } from './foreign-sql.ts';

export interface Source {
  readonly layout: Layout;
  readonly meta: EntityMetadata;
  /** Subclasses whose columns are in tables of their own. */
  readonly joined?: readonly EntityMetadata[];
  /** A table, or a query in parentheses. */
  readonly sql: string;
  readonly columns: Readonly<Record<string, Column | undefined>>;
  /** The one table that holds the rows. Without it, `hidden` covers every change to a list. */
  readonly table: Table | undefined;
  /** The names under which changes to its rows are logged. */
  readonly names: readonly string[];
  /** Columns that go by another name in `sql`, by their name and declared type. */
  readonly renamed?: ReadonlyMap<string, string>;
  /** What every read of it depends on. */
  readonly hidden: readonly Tag[];
}

/** Types whose equal values the log and we spell alike, once folded. */
const FOLDABLE =
  /^(smallint|integer|bigint|numeric|text|character varying|bpchar|(.*\.)?citext|uuid|boolean|date|timestamp .*)$/;

export const isFoldable = (column: Column | undefined): boolean =>
  column?.deterministic === true && (FOLDABLE.test(column.type) || column.category === 'E');

const labelOf = (prop: EntityProperty): string =>
  `${prop.fieldNames?.[0]} ${prop.columnTypes?.[0]}`;

/** The name that a property's column has in the source. */
export const nameIn = ({ renamed }: Source, prop: EntityProperty): string =>
  renamed?.get(labelOf(prop)) ?? prop.fieldNames?.[0] ?? '';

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
  if (isRaw(given)) return layout.platform.formatQuery(given.sql, given.params);
  const text = (given as { getFormattedQuery?(): string } | undefined)?.getFormattedQuery?.();
  if (text !== undefined) return text;
  throw new PashminaError('BAD_DECLARATION', `${label} must give SQL or a query builder.`);
}

export function formulaOf(source: Source, prop: EntityProperty, alias: string): string {
  const { layout, joined } = source;
  const meta =
    joined?.find((each) => each.properties[prop.name]?.formula === prop.formula) ?? source.meta;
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

/** The columns of all the classes' tables, and what selects each. The root's table comes first. */
function mergeColumns(
  members: readonly EntityMetadata[],
  tables: readonly Table[],
): Pick<Source, 'columns' | 'renamed'> & { merged: string[] } {
  const columns: Record<string, Column> = {};
  const places = new Map<string, string[]>();
  const renamed = new Map<string, string>();
  for (const [index, table] of tables.entries()) {
    for (const [own, column] of Object.entries(table.columns)) {
      if (index > 0 && Object.hasOwn(tables[0]!.columns, own)) continue;
      // Sibling classes share a column of one name, unless they give it different types.
      const prop = members[index]!.props.find((each) => each.fieldNames?.[0] === own);
      const clashes = prop && Object.hasOwn(columns, own) && columns[own]!.type !== column.type;
      const name = clashes ? (renamed.get(labelOf(prop)) ?? `${index}.${own}`) : own;
      if (clashes) renamed.set(labelOf(prop), name);
      if (!prop && Object.hasOwn(columns, own)) continue;
      columns[name] = { ...column, notNull: false };
      places.set(name, [...(places.get(name) ?? []), `m${index}.${quoteName(own)}`]);
    }
  }
  const merged = [...places].map(([name, [first, ...rest]]) => {
    const value = rest.length === 0 ? first : `coalesce(${[first, ...rest].join(', ')})`;
    return `${value} as ${quoteName(name)}`;
  });
  return { columns, renamed, merged };
}

/** One table a class, joined into what a single table would have been. */
function joinedSource(layout: Layout, family: Family): Source {
  const depth = (meta: EntityMetadata): number => (meta.tptParent ? 1 + depth(meta.tptParent) : 0);
  const members = family.members.toSorted((a, b) => depth(a) - depth(b));
  const tables = members.map((meta) => requireTable(layout, meta));
  const key = keyColumns(family).map(quoteName);
  const { columns, renamed, merged } = mergeColumns(members, tables);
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
    joined: members,
    sql: `(select ${merged.join(', ')}, ${kind} from ${joins.join(' ')})`,
    columns,
    renamed,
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
  return (values) => narrowed(shared, rows, values);
}

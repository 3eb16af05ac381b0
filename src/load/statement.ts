// One SELECT in the making: the tables that it ranges over, and what its result depends on.
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { arrayText, quoteName, quoteText } from '../changes/sql.ts';
import { narrowed, type Tag, tags } from '../changes/tags.ts';
import type { Family, Relation } from '../representation/model.ts';
import type { Layout } from './catalog.ts';
import type { Raw } from './columns.ts';
import { mentionsOf, tagsOfMentions } from './foreign-sql.ts';
import { isInstant, isInteger, splitId } from './ids.ts';
import type { KeyList } from './prepared.ts';
import { classCondition, RESTRICTED, type Restriction, type Restrictions } from './restrictions.ts';
import { anyTags, formulaOf, isFoldable, type Source, sourceOf, tableSource } from './source.ts';

/** What reads need from the request that they serve. */
export interface Reader {
  readonly layout: Layout;
  readonly restrictions: Restrictions;
  /** The rows of the family that the viewer may reach, if not all. */
  restrictionOf(family: Family): Restriction | undefined;
  /** Runs a SELECT that has no LIMIT of its own, or one that returns at most `most` rows. */
  select(sql: string, most?: number, keys?: KeyList): Promise<Raw[]>;
  /** Told of the reads that MikroORM makes, which `select` never sees. */
  readonly trace?:
    | { entities<T>(family: Family, finding: Promise<Map<string, T>>): Promise<Map<string, T>> }
    | undefined;
}

/** One table in a FROM clause. It notes the columns that decide which rows come, in what order. */
export class Range {
  readonly source: Source;
  readonly alias: string;
  readonly deciding = new Set<string>();
  /** What it depends on in other rows than its own. */
  readonly foreign: Tag[] = [];
  readonly #conditions: string[] = [];

  constructor(source: Source, alias: string) {
    this.source = source;
    this.alias = alias;
  }

  /** Restrictions are inside, so that no join or condition can see past them. */
  get sql(): string {
    const { source, alias } = this;
    if (this.#conditions.length === 0) return `${source.sql} ${alias}`;
    const where = this.#conditions.join(' and ');
    return `(select * from ${source.sql} ${RESTRICTED} where ${where}) ${alias}`;
  }

  get isRestricted(): boolean {
    return this.#conditions.length > 0;
  }

  column(name: string): string {
    this.deciding.add(name);
    return `${this.alias}.${quoteName(name)}`;
  }

  formula(prop: EntityProperty): string {
    const sql = formulaOf(this.source, prop, this.alias);
    this.reads(sql, this.alias);
    return sql;
  }

  restrict(condition: string): void {
    this.#conditions.push(condition);
    this.reads(condition, RESTRICTED);
  }

  /** Notes what SQL that we did not write reads, elsewhere and in this row, which it calls `alias`. */
  reads(sql: string, alias: string): void {
    const { layout, columns } = this.source;
    const found = mentionsOf(layout, sql, alias);
    for (const name of Object.keys(columns)) {
      if (!found.plain || found.words.has(name)) this.deciding.add(name);
    }
    this.foreign.push(...tagsOfMentions(layout, found));
  }

  /** The tags of changes to which rows there are, or to a deciding column, anywhere in the table. */
  tags({ members = true } = {}): Tag[] {
    const name = this.source.table?.name;
    if (!name) return [...this.foreign, ...anyTags(this.source)];
    const columns = [...this.deciding].map((column) => tags.column(name, column));
    return [...this.#always(name), ...(members ? [tags.members(name)] : []), ...columns];
  }

  /** The same for only the rows that have given values in a group of columns, after `others`. */
  tagger(group: readonly string[], others: readonly Tag[]): (values: readonly string[]) => Tag[] {
    const { table, columns } = this.source;
    if (!table || !group.every((column) => isFoldable(columns[column]))) {
      for (const column of group) this.deciding.add(column);
      const all = [...new Set([...others, ...this.tags()])];
      return () => all;
    }
    const deciding = [...this.deciding].filter((column) => !group.includes(column));
    const byGroup = [
      tags.members(table.name, group),
      ...deciding.map((column) => tags.column(table.name, column, group)),
    ];
    // Left whole, these tags stand for a change to a row whose group the log does not know.
    const shared = [...new Set([...others, ...this.#always(table.name), ...byGroup])];
    return (values) => narrowed(shared, byGroup, values);
  }

  #always(table: string): Tag[] {
    return [...this.foreign, ...this.source.hidden, tags.links(table)];
  }
}

/** `a = b and c = d`, for two lists of expressions. */
export const equalities = (left: readonly string[], right: readonly string[]): string =>
  left.map((each, index) => `${each} = ${right[index]}`).join(' and ');

export class Statement {
  readonly reader: Reader;
  readonly ranges: Range[] = [];

  constructor(reader: Reader) {
    this.reader = reader;
  }

  /** The rows of a pivot table that the viewer may reach. */
  pivot({ meta, family }: NonNullable<Relation['pivot']>): Range {
    return family ? this.rows(family, meta) : this.#add(tableSource(this.reader.layout, meta));
  }

  /** Every row of a family, whoever asks. */
  unrestricted(family: Family): Range {
    return this.#add(sourceOf(this.reader.layout, family));
  }

  /** The rows of one class that the viewer may reach. */
  rows(family: Family, meta: EntityMetadata = family.root): Range {
    const range = this.unrestricted(family);
    const restriction = this.reader.restrictionOf(family);
    if (restriction) range.restrict(restriction.sql);
    if (family.discriminator) range.restrict(classCondition(family, meta));
    return range;
  }

  /** The same for a relation's target, less what the relation's own `where` leaves out. */
  target({ target, prop }: Relation): Range {
    const meta = prop.targetMeta!;
    const range = this.rows(target, meta);
    if (prop.where) {
      const { restrictions, layout } = this.reader;
      range.restrict(restrictions.of(target, [{ meta, where: prop.where }], layout.schema).sql);
    }
    return range;
  }

  /** The table-wide tags of every range but these. */
  tagsBeyond(...own: readonly Range[]): Tag[] {
    return this.ranges.filter((range) => !own.includes(range)).flatMap((range) => range.tags());
  }

  #add(source: Source): Range {
    const range = new Range(source, `t${this.ranges.length}`);
    this.ranges.push(range);
    return range;
  }
}

/** The type that a list of a key column's values is sent as. An unknown column is read as text. */
function keyType({ columns }: Source, name: string): string {
  return isInteger(columns[name]) ? 'bigint' : (columns[name]?.type ?? 'text');
}

/** A prepared statement's plan is made for about ten keys, and would not suit many more. */
const FEW_KEYS = 100;

type Aliased = Pick<Range, 'source' | 'alias'>;

/** A range's key columns, as they are compared with a list of keys. */
export const keyExpressions = ({ source, alias }: Aliased, columns: readonly string[]): string[] =>
  columns.map((name) => `${alias}.${quoteName(name)}${source.columns[name] ? '' : '::text'}`);

/**
 * Keys as a table `k`, whose `n` counts from 1, and the condition that a range's columns hold one.
 * Arrays keep the statement one size to plan, however many keys there are.
 */
export function keysTable(
  range: Aliased,
  columns: readonly string[],
  keys: readonly (readonly string[])[],
): { sql: string; left: string[]; right: string[]; keys: KeyList | undefined } {
  const { source } = range;
  // PostgreSQL folds one row of constants away, and is spared planning a join.
  const [only] = keys.length === 1 ? keys : [];
  const values = only ?? columns.map((_, part) => arrayText(keys.map((key) => key[part]!)));
  const names = columns.map((_, part) => `k${part}`);
  const table = (spell: (value: string, part: number) => string): string => {
    const parts = columns.map(
      (name, part) => `${spell(values[part]!, part)}::${keyType(source, name)}${only ? '' : '[]'}`,
    );
    const rows = only
      ? `(select ${parts.join(', ')}, 1)`
      : `unnest(${parts.join(', ')}) with ordinality`;
    return `${rows} k(${names.join(', ')}, n)`;
  };
  const sql = table(quoteText);
  const general = table((_, part) => `$${part + 1}`);
  return {
    sql,
    keys: keys.length <= FEW_KEYS ? { written: sql, general, values } : undefined,
    left: keyExpressions(range, columns),
    right: names.map((name) => `k.${name}`),
  };
}

/**
 * The same for finding rows by their ids. An entity's `Date` has lost its microseconds, so a whole
 * millisecond stands for any instant in it, and `order` puts the nearest row first.
 */
export function idsTable(
  range: Aliased,
  columns: readonly string[],
  ids: readonly string[],
): { sql: string; on: string; order: string[]; keys: KeyList | undefined } {
  const split = ids.map((id) => splitId(id, columns.length));
  const { sql, left, right, keys } = keysTable(range, columns, split);
  const order = left.filter((_, part) => isInstant(range.source.columns[columns[part]!]));
  const matches = left.map((column, part) => {
    const value = right[part]!;
    if (!order.includes(column)) return `${column} = ${value}`;
    const slack = `case when ${value} = date_trunc('milliseconds', ${value}) then 999 else 0 end`;
    return `${column} between ${value} and ${value} + ${slack} * interval '1 microsecond'`;
  });
  return { sql, on: matches.join(' and '), order, keys };
}

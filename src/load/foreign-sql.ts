// What SQL that we did not write depends on: views, formulas, policies and compiled conditions.
// The reading is lexical, and errs towards depending on too much.
import { type Tag, tags, UNKNOWN } from '../changes/tags.ts';
import type { Layout, Table } from './catalog.ts';
import { type Outline, outlineOf } from './sql-outline.ts';

/** PostgreSQL marks these as stable only because they read settings, such as the locale. */
const HARMLESS =
  /^(concat(_ws)?|format|to_(char|date|number|timestamp|jsonb?|tsvector)|\w*to_tsquery|date(_trunc|_part)?|extract|timezone|timestamp(tz)?|time|numeric|length|jsonb?_(build_\w+|(object_)?agg)|(row|array)_to_json|array_to_string|generate_series|ts_headline|unaccent|quote_\w+)$/;

const CLOCK = /^(current_(date|time|timestamp)|localtime(stamp)?|tablesample)$/;
const CLOCK_LITERAL = /^e?['$][^a-z]*(now|today|tomorrow|yesterday)\b([^a-z]|[ap]m|utc)*$/;
const SYSTEM_COLUMN = /^([xc]m(in|ax)|ctid)$/;
const CONNECTION = /^(current_(user|role|setting|schema)|(session|system)_user|user)$/;

/** What a piece of SQL mentions. */
export interface Mentions {
  readonly tables: ReadonlySet<Table>;
  readonly words: ReadonlySet<string>;
  /** It can read a column only by naming it. */
  readonly plain: boolean;
  /** It can change with no write that we could see. */
  readonly unknown: boolean;
}

/** It reads the clock or the connection, or runs code that we cannot see into. */
function isUnstable(layout: Layout, sql: string, outline: Outline): boolean {
  const { unstable, opaque, implicit } = layout.functions;
  const { calls, bare, qualified, unquoted, literals } = outline;
  const isKeyed = (name: string): boolean => layout.coverage.scoped && CONNECTION.test(name);
  const varies = (name: string): boolean =>
    CLOCK.test(name) || (CONNECTION.test(name) && !isKeyed(name));
  const isUsed = (name: string): boolean =>
    /^\w/.test(name) ? bare.has(name) || qualified.has(name) : sql.includes(name);
  return (
    [...calls].some((name) => unstable.has(name) && !HARMLESS.test(name) && !isKeyed(name)) ||
    [...calls].some((name) => opaque.has(name)) ||
    [...unquoted].some(varies) ||
    literals.some((literal) => CLOCK_LITERAL.test(literal)) ||
    implicit.some(isUsed)
  );
}

/** `outer` is the name of a row that the SQL is a condition or a formula of. */
export function mentionsOf(layout: Layout, sql: string, outer?: string): Mentions {
  const outline = outlineOf(sql);
  const { relations, local, ranges, bare, qualified } = outline;
  const tables = new Set<Table>();
  let unknown = !outline.readable || isUnstable(layout, sql, outline);
  for (const path of relations) {
    const [name, schema] = path.toReversed();
    const table = layout
      .named(name!)
      .find((each) => (schema === undefined ? each.visible : each.schema === schema));
    if (table) tables.add(table);
    else if (schema !== undefined || !local.has(name!)) unknown = true;
  }
  // A name after a dot that is no column's is a function of the whole row, or a system column.
  const plain =
    !outline.wholeRows &&
    ![...bare].some((name) => name === outer || ranges.has(name) || SYSTEM_COLUMN.test(name)) &&
    [...qualified].every((name) => layout.columnNames.has(name));
  return { tables, words: new Set([...bare, ...qualified, ...ranges]), plain, unknown };
}

/** The tags of every change that could alter the result, whichever rows it reads. */
export function tagsOfMentions(layout: Layout, found: Mentions, seen = new Set<Table>()): Tag[] {
  const all = found.unknown ? [UNKNOWN] : [];
  for (const table of found.tables) {
    const { name } = table;
    all.push(...hiddenTags(layout, table, seen));
    if (!found.plain || table.definition !== null) {
      all.push(tags.any(name));
    } else {
      const columns = Object.keys(table.columns).filter((column) => found.words.has(column));
      all.push(tags.links(name), tags.members(name), ...columns.map((c) => tags.column(name, c)));
    }
  }
  return all;
}

export const tagsOfSql = (layout: Layout, sql: string, seen?: Set<Table>): Tag[] =>
  tagsOfMentions(layout, mentionsOf(layout, sql), seen);

/** What any read of the table depends on beyond the table's own rows. */
export function hiddenTags(layout: Layout, table: Table, seen = new Set<Table>()): Tag[] {
  if (seen.has(table)) return [];
  seen.add(table);
  if (table.definition !== null) return tagsOfSql(layout, table.definition, seen);
  if (!table.writable || !layout.coverage.watches(table.name)) return [UNKNOWN];
  if (table.policies === null) return [];
  if (!layout.coverage.scoped) return [UNKNOWN];
  const policies = mentionsOf(layout, table.policies, table.bare);
  const reads = { ...policies, tables: new Set([table, ...policies.tables]) };
  return tagsOfMentions(layout, reads, seen);
}

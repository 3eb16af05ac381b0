// What SQL that we did not write depends on: views, formulas, policies and compiled conditions.
// The reading is lexical, and errs towards depending on too much.
import { type Tag, tags, UNKNOWN } from '../changes/tags.ts';
import type { Layout, Table } from './catalog.ts';

const TOKEN =
  /--.*|\/\*[\s\S]*?\*\/|[eE]'(?:[^'\\]|\\[\s\S]|'')*'|'(?:[^']|'')*'|(\$\w*\$)[\s\S]*?\1|"(?:[^"]|"")*"|[\p{L}_][\p{L}\d_$]*|::|[.(*]/gu;

/** Words that a parenthesis follows without being a call. */
const KEYWORDS = /^(and|or|not|in|on|where|exists|any|all|select|from|join|as|using|by|when|then)$/;

/** PostgreSQL marks these as stable only because they read settings, such as the locale. */
const HARMLESS =
  /^(concat(_ws)?|format|to_(char|date|number|timestamp|jsonb?|tsvector)|\w*to_tsquery|date(_trunc|_part)?|extract|timezone|timestamp(tz)?|time|numeric|length|jsonb?_(build_\w+|(object_)?agg)|(row|array)_to_json|array_to_string|generate_series|ts_headline|unaccent|quote_\w+)$/;

const CLOCK = /^(current_(date|time|timestamp)|localtime(stamp)?|tablesample|pg_.*)$/;
const CLOCK_LITERAL = /^'(now|today|tomorrow|yesterday)'$/i;
const CONNECTION = /^(current_(user|role|setting|schema)|session_user|user)$/;

/** What a piece of SQL mentions. */
export interface Mentions {
  readonly tables: ReadonlySet<Table>;
  readonly words: ReadonlySet<string>;
  /** It can read a column only by naming it. */
  readonly plain: boolean;
  /** It can change with no write that we could see. */
  readonly unknown: boolean;
}

function nameOf(token: string | undefined): string | undefined {
  if (token?.startsWith('"')) return token.slice(1, -1).replaceAll('""', '"');
  return token && /^[\p{L}_][^']*$/u.test(token) ? token.toLowerCase() : undefined;
}

export function mentionsOf(layout: Layout, sql: string): Mentions {
  const tokens = [...sql.matchAll(TOKEN)];
  const tables = new Set<Table>();
  const words = new Set<string>();
  let plain = true;
  let unknown = false;
  for (const [index, { 0: token, index: start }] of tokens.entries()) {
    const name = nameOf(token);
    if (name === undefined) {
      if (token === '*' || token === '::') plain = false;
      if (CLOCK_LITERAL.test(token)) unknown = true;
      continue;
    }
    words.add(name);
    const quoted = token.startsWith('"');
    if (/^\s*\(/.test(sql.slice(start + token.length, start + token.length + 64))) {
      if (quoted || !KEYWORDS.test(name)) plain = false;
      const keyed = layout.coverage.scoped && CONNECTION.test(name);
      if (layout.unstable.has(name) && !HARMLESS.test(name) && !keyed) unknown = true;
    }
    if (tokens[index - 1]?.[0] === '.') {
      const schema = nameOf(tokens[index - 2]?.[0]) ?? '';
      const table = layout.named(name).find((each) => each.schema === schema);
      const follows = /^(from|join)$/i.test(tokens[index - 3]?.[0] ?? '');
      if (table) tables.add(table);
      else if (layout.schemas.has(schema) && (follows || !layout.named(schema)[0])) unknown = true;
    } else {
      for (const table of layout.named(name)) if (table.visible) tables.add(table);
      if (quoted) continue;
      if (name === 'natural') plain = false;
      if (CLOCK.test(name) || (CONNECTION.test(name) && !layout.coverage.scoped)) unknown = true;
    }
  }
  return { tables, words, plain, unknown };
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
  const policies = mentionsOf(layout, table.policies);
  const reads = { ...policies, tables: new Set([table, ...policies.tables]) };
  return tagsOfMentions(layout, reads, seen);
}

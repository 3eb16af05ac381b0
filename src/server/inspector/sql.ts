// SQL that is fit to show. It works from a whitelist: what it does not know to be harmless, such
// as a value or any name in a formula, is left out.
import { quoteName } from '../../changes/sql.ts';
import { RESTRICTED } from '../../load/restrictions.ts';
import type { SeenTable } from './sight.ts';

const HIDDEN = '…';

const TOKEN =
  /\s+|[eE]'[^'\\]*(?:(?:\\.|'')[^'\\]*)*'|(?:'[^']*')+|(?:"[^"]*")+|\d[\w.]*|[\p{L}_][\p{L}\d_$]*|::|./gsu;

const words = (text: string): Set<string> => new Set(text.split(/\s+/));

const KEYWORDS =
  words(`and any array as asc between by case desc distinct else end exists false first
  from group ilike in is join last lateral left like limit not null nulls offset on or order
  ordinality over partition select then true union when where with`);
const FUNCTIONS = words(`coalesce count date_trunc encode json_build_array jsonb_build_array
  row_number to_json unnest k`);
const TYPES = words('bigint boolean date int integer json jsonb numeric text timestamp uuid');
/** What statements call the parts of their own results. */
const LABELS = words('n node page place position');

const isAlias = (token = ''): boolean => /^"?t\d+"?$/.test(token);
const bare = (token: string): string => token.replaceAll('"', '');

/** A restriction is all the user's SQL, and holds what `rows` made of the context. */
function withoutRestrictions(tokens: readonly string[]): string[] {
  const kept: string[] = [];
  for (let at = 0; at < tokens.length; at++) {
    if (tokens[at] !== RESTRICTED || tokens[at + 2] !== 'where') {
      kept.push(tokens[at]!);
      continue;
    }
    kept.push('where', ' ', HIDDEN);
    for (let depth = 0; at + 1 < tokens.length; at++) {
      if (tokens[at + 1] === '(') depth++;
      if (tokens[at + 1] === ')' && depth-- === 0) break;
    }
  }
  return kept;
}

/** Joins a schema's name to its table's, and an alias to its column. */
function withWholeNames(tokens: readonly string[]): string[][] {
  const names: string[][] = [];
  for (const [at, token] of tokens.entries()) {
    if (tokens[at - 1] === '.' && at > 1) names.at(-1)!.push(token);
    else if (token !== '.') names.push([token]);
  }
  return names;
}

/** The statement with `?` for each value, and `…` for each name that the viewer may not see. */
export function redact(sql: string, seen: Iterable<SeenTable>): string {
  const tables = new Map(
    [...seen].flatMap((each) => each.table.spellings.map((name) => [name, each] as const)),
  );
  const parts = withWholeNames(withoutRestrictions(sql.match(TOKEN) ?? []));
  const solid = parts.filter(([token]) => token!.trim());
  const textAt = (at: number): string => solid[at]?.join('.') ?? '';

  // `"recipe" t0`, or `"recipe" where …) t0`.
  const aliases = new Map<string, SeenTable | undefined>();
  for (const at of solid.keys()) {
    const alias = textAt(textAt(at + 1) === 'where' && textAt(at + 2) === HIDDEN ? at + 4 : at + 1);
    if (!/^(from|join)$/.test(textAt(at - 1)) || !isAlias(alias)) continue;
    // A formula may reuse an alias, and then no one can say which table is meant.
    aliases.set(alias, aliases.has(alias) ? undefined : tables.get(textAt(at)));
  }

  const show = (at: number): string => {
    const [first = '', second, third] = solid[at]!;
    const [text, before] = [textAt(at), textAt(at - 1)];
    if (/^([eE]?'|\d)/.test(first)) return '?';
    if (/^(from|join)$/.test(before) && tables.has(text)) return text;
    if (second !== undefined) {
      const fields = [...(aliases.get(bare(first))?.fields.keys() ?? [])];
      const isListed = third === undefined && fields.some((name) => quoteName(name) === second);
      return isListed || /^k\.(n|k\d+)$/.test(text) ? text : HIDDEN;
    }
    const isKnown =
      /^([^\p{L}_"]+|[tkc]\d+)$/u.test(text) ||
      KEYWORDS.has(text) ||
      (FUNCTIONS.has(text) && textAt(at + 1) === '(') ||
      (TYPES.has(text) && before === '::') ||
      (LABELS.has(text) &&
        (text === 'n' || /^(as|\))$/.test(before) || sql.includes(`as ${text} `)));
    return isKnown ? text : HIDDEN;
  };

  let at = 0;
  return parts
    .map(([token]) => (token!.trim() ? show(at++) : ' '))
    .join('')
    .replace(/\?(, \?)+/g, '?')
    .replace(/…((::)?[ ,]*…)+/g, HIDDEN);
}

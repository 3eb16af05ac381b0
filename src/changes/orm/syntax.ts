// Just enough of PostgreSQL's lexer to tell code from text, and to match parentheses.

/** A `word` is unquoted, and so in lower case. A `value` is a literal or a bound parameter. */
export type Token =
  | { readonly kind: 'word' | 'name' | 'symbol'; readonly text: string }
  | { readonly kind: 'value'; readonly text: string | null };

/** A token, or what a pair of brackets holds. */
export type Term = Token | Terms;
export type Terms = readonly Term[];

const TOKEN = new RegExp(
  [
    /(?<blank>\s+|--[^\r\n]*|\/\*[\s\S]*?\*\/)/,
    /[eE]'(?<escaped>[^'\\]*(?:(?:\\[\s\S]|'')[^'\\]*)*)'/,
    /'(?<string>[^']*(?:''[^']*)*)'/,
    /(?<quote>\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$)(?<dollars>[\s\S]*?)\k<quote>/,
    /"(?<name>[^"]*(?:""[^"]*)*)"/,
    /(?<word>[A-Za-z_\x80-\uffff][\w$\x80-\uffff]*)/,
    /\$(?<parameter>\d+)/,
    /(?<number>\d+)/,
    /[\s\S]/,
  ]
    .map((part) => part.source)
    .join('|'),
  'g',
);

const UNREAD: Token = { kind: 'symbol', text: '?' };

function bound(value: unknown): Token {
  if (value === null) return { kind: 'value', text: null };
  const plain = ['string', 'number', 'bigint'].includes(typeof value);
  return plain ? { kind: 'value', text: String(value) } : UNREAD;
}

function tokenOf(match: RegExpMatchArray, parameters: readonly unknown[]): Token {
  const { escaped, string, dollars, name, word, parameter, number } = match.groups!;
  if (word?.toLowerCase() === 'null') return { kind: 'value', text: null };
  if (word) return { kind: 'word', text: word.replace(/[A-Z]+/g, (run) => run.toLowerCase()) };
  if (name) return { kind: 'name', text: name.replaceAll('""', '"') };
  if (parameter) return bound(parameters[Number(parameter) - 1]);
  if (escaped?.includes('\\')) return UNREAD;
  const text = (string ?? escaped)?.replaceAll("''", "'") ?? dollars ?? number;
  return text === undefined ? { kind: 'symbol', text: match[0] } : { kind: 'value', text };
}

/** Throws on SQL that it might misread. */
export function parse(sql: string, parameters: readonly unknown[] = []): Terms {
  const open: Term[][] = [[]];
  for (const match of sql.matchAll(TOKEN)) {
    const [text] = match;
    if (match.groups!.blank) {
      if (text.startsWith('/*') && text.includes('/*', 2)) throw new Error('Nested comments.');
    } else if (text === '(' || text === '[') {
      const group: Term[] = [];
      open.at(-1)!.push(group);
      open.push(group);
    } else if (text === ')' || text === ']') {
      if (open.length === 1) throw new Error('Unmatched brackets.');
      open.pop();
    } else {
      open.at(-1)!.push(tokenOf(match, parameters));
    }
  }
  return open[0]!;
}

export const isGroup = (term: Term | undefined): term is Terms => Array.isArray(term);

/** The keyword or punctuation that the term is, or else ''. */
export function keyword(term: Term | undefined): string {
  if (!term || isGroup(term)) return '';
  return term.kind === 'word' || term.kind === 'symbol' ? term.text : '';
}

/** The identifier that the term is, if it can be one. */
export function identifier(term: Term | undefined): string | undefined {
  if (!term || isGroup(term)) return undefined;
  return term.kind === 'word' || term.kind === 'name' ? term.text : undefined;
}

/** Where one of the keywords first stands outside brackets, or else the length. */
export function find(terms: Terms, ...keywords: string[]): number {
  const index = terms.findIndex((term) => keywords.includes(keyword(term)));
  return index < 0 ? terms.length : index;
}

export function split(terms: Terms, separator: string): Terms[] {
  const parts: Term[][] = [[]];
  for (const term of terms) {
    if (keyword(term) === separator) parts.push([]);
    else parts.at(-1)!.push(term);
  }
  return parts;
}

// The names in a SELECT or an expression, sorted by the part that each plays. It is no parser: it
// knows only where a relation can stand, which is after FROM, JOIN or TABLE, or a comma in FROM.

const LETTER = String.raw`A-Za-z_\u0080-\uffff`;

const TOKEN = new RegExp(
  [
    String.raw`--[^\n\r]*|/\*[\s\S]*?\*/`,
    String.raw`[eE]'(?:[^'\\]|\\[\s\S]|'')*'|'(?:[^']|'')*'`,
    String.raw`(\$[${LETTER}\d]*\$)[\s\S]*?\1`,
    `"(?:[^"]|"")*"|[uU]&|[${LETTER}][${LETTER}\\d$]*`,
    String.raw`\d+\.?\d*|\S`,
  ].join('|'),
  'g',
);

const NAME = new RegExp(`^(".+"|[${LETTER}][${LETTER}\\d$]*)$`, 's');

/** Quoting that this reader would get wrong: Unicode escapes, nested comments, a stray quote. */
const UNREADABLE = /^(u&|['"$])$|^\/\*.*\/\*/is;

const ENDS_FROM =
  /^(select|values|with|where|group|having|window|order|limit|offset|fetch|union|intersect|except)$/;
const NOT_AN_ALIAS = /^(as|on|using|natural|inner|left|right|full|cross|and|or|not|in|is)$/;

export interface Outline {
  /** Each is a name, after its schema's if it has one. */
  readonly relations: string[][];
  /** The names that WITH defines. */
  readonly local: Set<string>;
  /** What its relations go by, where it defines them. */
  readonly ranges: Set<string>;
  readonly calls: Set<string>;
  /** Names that follow a dot. */
  readonly qualified: Set<string>;
  /** Names that stand alone: columns, keywords, types, and whole rows. */
  readonly bare: Set<string>;
  /** Words that have no quotes and follow no dot, and so may be SQL's own, such as `user`. */
  readonly unquoted: Set<string>;
  readonly literals: string[];
  /** It has `*`, NATURAL, TABLE or a list of column aliases, and so reads columns unnamed. */
  wholeRows: boolean;
  readable: boolean;
}

/** What is known inside one pair of brackets. */
interface Level {
  selects: boolean;
  inFrom: boolean;
}

type Expected = 'relation' | 'alias' | undefined;

/** PostgreSQL folds only ASCII letters. */
const folded = (token: string): string => token.replace(/[A-Z]+/g, (text) => text.toLowerCase());

function nameOf(token: string | undefined): string | undefined {
  if (token === undefined || !NAME.test(token)) return undefined;
  return token.startsWith('"') ? token.slice(1, -1).replaceAll('""', '"') : token;
}

class Outliner {
  readonly outline: Outline = {
    relations: [],
    local: new Set(),
    ranges: new Set(),
    calls: new Set(),
    qualified: new Set(),
    bare: new Set(),
    unquoted: new Set(),
    literals: [],
    wholeRows: false,
    readable: true,
  };
  readonly #tokens: string[];
  readonly #levels: Level[] = [{ selects: false, inFrom: false }];
  #expects: Expected;
  #at = 0;

  constructor(sql: string) {
    const tokens = sql.match(TOKEN) ?? [];
    this.outline.readable = !tokens.some((token) => UNREADABLE.test(token));
    this.#tokens = tokens
      .filter((token) => !/^(--|\/\*)/.test(token))
      .map((token) => (token.startsWith('"') ? token : folded(token)));
    for (; this.#at < this.#tokens.length; this.#at++) this.#step();
  }

  get #level(): Level {
    return this.#levels.at(-1)!;
  }

  #peek(distance: number): string | undefined {
    return this.#tokens[this.#at + distance];
  }

  #step(): void {
    const token = this.#peek(0)!;
    const expected = this.#expects;
    this.#expects = undefined;
    if (nameOf(token) === undefined) this.#symbol(token, expected === 'relation');
    else if (this.#peek(-1) === '.') this.outline.qualified.add(nameOf(token)!);
    else if (!this.#keyword(token, expected)) this.#name(expected);
  }

  #symbol(token: string, startsRelation: boolean): void {
    if (token === '(' || token === '[') {
      this.#levels.push({ selects: false, inFrom: startsRelation });
      if (startsRelation) this.#expects = 'relation';
    } else if (token === ')' || token === ']') {
      if (this.#levels.length > 1) this.#levels.pop();
      if (this.#level.inFrom) this.#expects = 'alias';
    } else if (token === ',') {
      if (this.#level.inFrom) this.#expects = 'relation';
    } else if (token === '*') {
      if (this.#peek(-1) !== '(') this.outline.wholeRows = true;
    } else if (token.length > 1 && /['$]$/.test(token)) {
      this.outline.literals.push(token);
    }
  }

  /** Acts on the token if it gives the query its shape. */
  #keyword(token: string, expected: Expected): boolean {
    const level = this.#level;
    // After AS, even a reserved word is a name.
    if (this.#peek(-1) === 'as' && this.#peek(-2) !== '.' && this.#peek(-2) !== 'as') return false;
    if (token === 'natural' || token === 'table') this.outline.wholeRows = true;
    // Elsewhere FROM belongs to EXTRACT, SUBSTRING or IS DISTINCT FROM.
    if (token === 'from' && level.selects && this.#peek(-1) !== 'distinct') {
      level.inFrom = true;
      this.#expects = 'relation';
    } else if (token === 'join' || token === 'table') {
      this.#expects = 'relation';
    } else if (token === 'only' || token === 'lateral' || token === 'as') {
      this.#expects = expected;
    } else if (ENDS_FROM.test(token)) {
      // WITH ORDINALITY and WITH TIME ZONE end nothing.
      if (token !== 'with' || expected === 'relation') level.inFrom = false;
      level.selects ||= token === 'select';
    } else {
      return NOT_AN_ALIAS.test(token);
    }
    return true;
  }

  #name(expected: Expected): void {
    const { outline } = this;
    const path = [nameOf(this.#peek(0))!];
    if (path[0] === this.#peek(0)) outline.unquoted.add(path[0]!);
    while (this.#peek(1) === '.' && nameOf(this.#peek(2)) !== undefined) {
      this.#at += 2;
      path.push(nameOf(this.#peek(0))!);
    }
    const name = path.at(-1)!;
    const called = this.#peek(1) === '(';
    if (called) outline.calls.add(name);
    if (expected === 'alias' && path.length === 1) {
      outline.ranges.add(name);
      outline.wholeRows ||= called;
    } else if (expected === 'relation' && !called) {
      outline.relations.push(path);
      outline.ranges.add(name);
      this.#expects = 'alias';
    } else if (!called && this.#peek(1) !== '.') {
      (path.length > 1 ? outline.qualified : outline.bare).add(name);
    }
    if (!this.#level.selects && this.#startsDefinition()) outline.local.add(name);
  }

  /** `as (` follows, perhaps after a list of columns. */
  #startsDefinition(): boolean {
    const end = this.#peek(1) === '(' ? this.#tokens.indexOf(')', this.#at) - this.#at : 0;
    return (
      this.#peek(end + 1) === 'as' && /^(\(|not|materialized)$/.test(this.#peek(end + 2) ?? '')
    );
  }
}

export const outlineOf = (sql: string): Outline => new Outliner(sql).outline;

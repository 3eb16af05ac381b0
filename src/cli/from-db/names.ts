// From SQL's names, which can be anything, to names that TypeScript and GraphQL both take.
import pluralize from 'pluralize';

/** `HTTPLog`, `http_log` and `Http Log` all give `http`, `log`. Accents are dropped. */
export function wordsOf(name: string): string[] {
  const plain = name.normalize('NFKD').replace(/\p{M}/gu, '').replaceAll('ß', 'ss');
  const words = plain.match(/[A-Z]{2,}s(?![a-z])|[A-Z]+\d*(?![a-z])|[A-Z]?[a-z]+\d*|\d+/g) ?? [];
  return words.map((word) => word.toLowerCase());
}

export function pascal(words: readonly string[]): string {
  const name = words.map((word) => word[0]!.toUpperCase() + word.slice(1)).join('');
  return name.replace(/^\d/, '_$&');
}

export const camel = (words: readonly string[]): string =>
  pascal(words).replace(/^./, (first) => first.toLowerCase());

const inflected =
  (inflect: (word: string) => string) =>
  (words: readonly string[]): string[] =>
    words.map((word, index) => (index === words.length - 1 ? inflect(word) || word : word));

// Programmers do not say "datum", "medium" or "criterion" of a row.
const UNCOUNTABLE = /(data|media|criteria)$/;

export const singular = inflected((word) =>
  UNCOUNTABLE.test(word) ? word : pluralize.singular(word),
);

export const plural = inflected((word) => (UNCOUNTABLE.test(word) ? word : pluralize.plural(word)));

/** Hands out each name once. */
export class Names {
  readonly #taken: Set<string>;

  constructor(reserved: readonly string[]) {
    this.#taken = new Set(reserved);
  }

  /** Takes the name, and the names that these suffixes make of it, only if all are free. */
  take(name: string, suffixes: readonly string[] = []): boolean {
    const all = [name, ...suffixes.map((suffix) => name + suffix)];
    if (all.some((each) => this.#taken.has(each))) return false;
    for (const each of all) this.#taken.add(each);
    return true;
  }

  /** Takes the first free candidate; failing that, the last one with a number. */
  first(candidates: readonly string[], suffixes: readonly string[] = []): string {
    const free = candidates.find((name) => name !== '' && this.take(name, suffixes));
    if (free) return free;
    for (let count = 2; ; count++) {
      const name = `${candidates.at(-1)}${count}`;
      if (this.take(name, suffixes)) return name;
    }
  }
}

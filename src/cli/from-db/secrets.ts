import type { Column, Table } from './catalog.ts';
import { singular, wordsOf } from './names.ts';

/** Too short or too common inside other words (`hashtag`, `basalt`) to match as a part. */
const WORDS = /^(pass|pwd?|hash(e[ds])?|salt|digest|t?otp|pin|ssn|cvv|cvc|jwt|cookie)\d*$/;

const PARTS = new RegExp(
  [
    'pass(word|wd|phrase|code|hash)',
    'secret(?!ar)',
    'token',
    'credential',
    'encrypted',
    'hash$',
    '(api|access|auth|private|session|signing|encryption|license)key',
    '(recovery|backup|reset|verification|security)code',
    '(card|security)number',
  ].join('|'),
);

/** Names that mean nothing alone: what `api_keys.value` holds is told by its table. */
const VAGUE = /^(key|value|code)$/i;

const isSuspect = (words: readonly string[]): boolean =>
  words.some((word) => WORDS.test(word)) || PARTS.test(words.join(''));

/** It errs towards yes: listing a column takes one line, and a leak cannot be taken back. */
function looksSecret(table: Table, { name, type }: Column): boolean {
  const words = wordsOf(name);
  if (words.at(-1) === 'id' && /^int[248]$/.test(type)) return false;
  return isSuspect(VAGUE.test(name) ? [...singular(wordsOf(table.name)), ...words] : words);
}

/** The columns that look secret, and those that hold copies of them through foreign keys. */
export function secretsOf(tables: readonly Table[]): ReadonlySet<Column> {
  const named = (table: Table | undefined, name: string): Column | undefined =>
    table?.columns.find((column) => column.name === name);
  const copies = tables.flatMap((table) =>
    table.foreignKeys.flatMap((key) => {
      const target = tables.find(({ id }) => id === key.table);
      return key.columns.map((name, index) => ({
        copy: named(table, name)!,
        original: named(target, key.referenced[index]!),
      }));
    }),
  );
  const secrets = new Set(
    tables.flatMap((table) => table.columns.filter((column) => looksSecret(table, column))),
  );
  // A set's iterator also visits what is added on the way.
  for (const secret of secrets) {
    for (const { copy, original } of copies) if (original === secret) secrets.add(copy);
  }
  return secrets;
}

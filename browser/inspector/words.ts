import type { ShownChange, ShownMiss } from '../../src/server/inspector/report.ts';

const VERBS = { insert: 'added', update: 'updated', delete: 'deleted', touch: 'changed' };

/** `1 row`, `2 rows`. */
export const count = (number: number, noun: string): string =>
  `${number.toLocaleString('en')} ${noun}${number === 1 ? '' : 's'}`;

/** Milliseconds, to a precision that suits them. */
export const duration = (milliseconds: number): string =>
  `${milliseconds.toFixed(milliseconds < 10 ? 1 : 0)} ms`;

/** `Recipe 7 updated (title)`. */
export function describeChange({ op, type, id, fields }: ShownChange): string {
  if (op === 'hidden') return 'a write that you cannot see';
  if (op === 'tag') return 'a tag was invalidated';
  if (op === 'everything') return 'everything was invalidated';
  if (op === 'rows') return `any number of ${type} rows changed`;
  const row = id === undefined ? `one ${type}` : `${type} ${id}`;
  return `${row} ${VERBS[op]}${fields ? ` (${fields.join(', ')})` : ''}`;
}

/** Why a miss missed. */
export function describeMiss({ reason, change }: ShownMiss): string {
  if (reason !== 'stale') return reason;
  return `stale: ${change ? describeChange(change) : 'older than the change log remembers'}`;
}

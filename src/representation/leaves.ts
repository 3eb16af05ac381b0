// Leaf values, and their one form in nodes, links and answers: plain JSON that loses nothing.
import { inspect } from 'node:util';
import { PashminaError } from '../errors.ts';

const INTEGER = /^[+-]?\d+$/;
const DECIMAL = /^([+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?|NaN|-?Infinity)$/i;
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DAY = /^\d{4}-\d\d-\d\d$/;
const INSTANT =
  /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:\.(\d{1,9}))?(?:Z|([+-])(\d\d):?(\d\d)?:?(\d\d)?)?$/i;
/** Times that PostgreSQL can hold and RFC 3339 cannot. They pass as PostgreSQL spells them. */
const BEYOND_RFC_3339 = /^(-?infinity|\d{5,7}-\d\d-\d\d[\dT:.+-]*|\d{4}-\d\d-\d\d[\dT:.+-]* BC)$/;

/** Where a parsed `DateTime` keeps the microseconds that a `Date` drops. */
const EXACT = Symbol.for('pashmina.exact');

const matching = (pattern: RegExp, value: unknown): string | undefined =>
  typeof value === 'string' && pattern.test(value) ? value : undefined;

function isDay(text: string): boolean {
  const time = Date.parse(text);
  return !Number.isNaN(time) && new Date(time).toISOString().startsWith(text) && text >= '0001';
}

/** UTC, to the millisecond or the microsecond. A time with no zone is in UTC already. */
function instant(value: unknown): string | undefined {
  if (value instanceof Date) {
    const exact = (value as { [EXACT]?: string })[EXACT];
    if (exact && Date.parse(exact) === value.getTime()) return exact;
    return Number.isNaN(value.getTime()) ? undefined : value.toISOString();
  }
  const match = typeof value === 'string' && INSTANT.exec(value);
  if (!match) return matching(BEYOND_RFC_3339, value);
  const [, day, minute, second = ':00', digits = '', sign, h = 0, m = 0, s = 0] = match;
  const offset = (sign === '-' ? -1000 : 1000) * (+h * 3600 + +m * 60 + +s);
  const time = Date.parse(`${day}T${minute}${second}Z`) - offset;
  if (Number.isNaN(time) || !isDay(day!)) return undefined;
  const fraction = digits.padEnd(6, '0').slice(0, 6).replace(/000$/, '');
  return `${new Date(time).toISOString().slice(0, -4)}${fraction}Z`;
}

const digitsOf = (value: unknown): string | undefined =>
  typeof value === 'bigint' || Number.isSafeInteger(value) ? String(value) : undefined;

const WIRE = {
  String: (value) => (typeof value === 'string' ? value : undefined),
  ID: (value) => (typeof value === 'string' ? value : digitsOf(value)),
  Int: (value) => (typeof value === 'number' && (value | 0) === value ? value : undefined),
  Float: (value) => (Number.isFinite(value) ? value : undefined),
  Boolean: (value) => (typeof value === 'boolean' ? value : undefined),
  BigInt: (value) => digitsOf(value) ?? matching(INTEGER, value),
  Decimal: (value) => matching(DECIMAL, typeof value === 'number' ? String(value) : value),
  UUID: (value) => matching(UUID, value)?.toLowerCase(),
  DateTime: instant,
  Date: (value) => {
    const text = value instanceof Date ? instant(value)?.slice(0, 10) : matching(DAY, value);
    return text && isDay(text) ? text : matching(BEYOND_RFC_3339, value);
  },
  Bytes: (value) =>
    value instanceof Uint8Array
      ? Buffer.from(value).toString('base64')
      : matching(/^[A-Za-z\d+/]*={0,2}$/, value),
  JSON: (value) => JSON.parse(JSON.stringify(value) ?? 'null'),
} satisfies Record<string, (value: unknown) => unknown>;

export type Leaf = keyof typeof WIRE;

export const LEAVES = Object.keys(WIRE) as readonly Leaf[];

/** The JSON form of a value that is not null. Giving it that form again changes nothing. */
export function toWire(
  leaf: Leaf,
  value: unknown,
  code: 'BAD_VALUE' | 'BAD_USER_INPUT' = 'BAD_VALUE',
): unknown {
  const wire: unknown = WIRE[leaf](value);
  if (wire !== undefined) return wire;
  // An object is never printed: it could be an entity, with its unlisted columns.
  const shown =
    typeof value === 'object' && !(value instanceof Date)
      ? 'An object'
      : inspect(value, { maxStringLength: 80 });
  throw new PashminaError(code, `${shown} is not a valid ${leaf}.`);
}

/** The value as user code expects it. */
export function fromWire(leaf: Leaf, wire: unknown): unknown {
  if (leaf === 'BigInt') return BigInt(wire as string);
  if (leaf === 'Bytes') return Buffer.from(wire as string, 'base64');
  if (leaf === 'JSON') return structuredClone(wire);
  if (leaf !== 'DateTime' || BEYOND_RFC_3339.test(wire as string)) return wire;
  return Object.defineProperty(new Date(wire as string), EXACT, { value: wire });
}

import { hash } from 'node:crypto';
import { PashminaError } from '../errors.ts';
import { toWire } from '../representation/leaves.ts';

/** 132 bits of SHA-256: short enough for keys, and out of reach of a search for collisions. */
export const digest = (text: string): string => hash('sha256', text, 'base64url').slice(0, 22);

export const DIGEST_LENGTH = 22;

/** A literal, as opposed to an instance of a class. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || prototype === Object.prototype;
}

/** Plans are shared between requests, so they share no list or literal with user code. */
export function copyOf<T>(value: T): T {
  if (Array.isArray(value)) return value.map(copyOf) as T;
  if (!isRecord(value)) return value;
  const copy: Record<string, unknown> = { ...value };
  for (const name in copy) if (typeof copy[name] === 'object') copy[name] = copyOf(copy[name]);
  return copy as T;
}

/**
 * Text that is the same for two values only if no code could tell them apart, in any process.
 * `identify` may give the key of an object that is not plain data; any other such object throws.
 */
export function stableKey(
  value: unknown,
  identify?: (object: object) => string | undefined,
): string {
  const keyOf = (item: unknown, depth: number): string => {
    if (typeof item === 'string') return JSON.stringify(item);
    if (typeof item === 'bigint') return `${item}n`;
    if (typeof item === 'function' || typeof item === 'symbol') return unstable(`A ${typeof item}`);
    if (typeof item !== 'object' || item === null) return Object.is(item, -0) ? '-0' : String(item);
    if (depth > 200) return unstable('A circular value');

    const each = (items: Iterable<unknown>): string =>
      Array.from(items, (inner) => keyOf(inner, depth + 1)).join();
    if (Array.isArray(item)) return `[${each(item)}]`;
    if (isRecord(item)) {
      if (Object.getOwnPropertySymbols(item).length > 0) return unstable('A symbol key');
      let text = '{';
      for (const name in item) text += `${JSON.stringify(name)}:${keyOf(item[name], depth + 1)},`;
      return `${text}}`;
    }
    if (item instanceof Date) return `Date(${toWire('DateTime', item)})`;
    if (item instanceof Uint8Array) return `Bytes(${toWire('Bytes', item)})`;
    if (item instanceof RegExp) return `RegExp(${JSON.stringify(String(item))})`;
    if (item instanceof Set) return `Set(${each(item)})`;
    if (item instanceof Map) return `Map(${each(item)})`;
    const identity = identify?.(item);
    if (identity !== undefined) return `Object(${JSON.stringify(identity)})`;
    return unstable(`An instance of ${item.constructor?.name}`);
  };
  return keyOf(value, 0);
}

function unstable(what: string): never {
  throw new PashminaError(
    'UNSTABLE_KEY',
    `${what} has no stable key. Pass plain data instead, such as an id.`,
  );
}

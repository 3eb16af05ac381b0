// An id is a row's key as text: the value as PostgreSQL spells it, or a JSON array of several.
import { Reference } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import { badInput } from '../plan/criteria.ts';
import { fromWire, toWire } from '../representation/leaves.ts';
import type { Family, KeyPart } from '../representation/model.ts';
import type { Column } from './catalog.ts';
import { stored, storedInput } from './custom-types.ts';
import type { Source } from './source.ts';

export const joinId = (parts: readonly string[]): string =>
  parts.length === 1 ? parts[0]! : JSON.stringify(parts);

export const splitId = (id: string, count: number): string[] =>
  count === 1 ? [id] : JSON.parse(id);

export const isInteger = (column: Column | undefined): boolean =>
  /^(smallint|integer|bigint)$/.test(column?.type ?? '');

export const isInstant = (column: Column | undefined): boolean =>
  column?.type.startsWith('timestamp ') === true && column.category === 'D';

/** Each value has one spelling, and we can tell a bad one without asking PostgreSQL. */
export const isCanonical = (column: Column | undefined): boolean =>
  isInteger(column) ||
  (column?.deterministic === true && /^(uuid|text|character varying)$/.test(column.type));

/** PostgreSQL cannot hold such text, and the driver would change it silently. */
export function checkText(text: string): string {
  if (!/\0|\p{Surrogate}/u.test(text)) return text;
  return badInput('Text cannot hold a zero character or half a surrogate pair.');
}

export function integerText(text: string): string {
  if (/^[1-9]\d{0,17}$/.test(text)) return text;
  const value = /^[+-]?\d{1,40}$/.test(text) ? BigInt(text) : undefined;
  if (value !== undefined && BigInt.asIntN(64, value) === value) return String(value);
  return badInput(`${JSON.stringify(text.slice(0, 80))} is not a valid id: it must be an integer.`);
}

/** A value of the key, as it would be written to the database. */
function spell(source: Source, part: KeyPart, value: unknown): string {
  const column = source.columns[part.column];
  if (isInstant(column)) return toWire('DateTime', value, 'BAD_USER_INPUT') as string;
  if (column?.type === 'date') return toWire('Date', value, 'BAD_USER_INPUT') as string;
  if (column?.type === 'uuid') return toWire('UUID', value, 'BAD_USER_INPUT') as string;
  if (value instanceof Uint8Array) return `\\x${Buffer.from(value).toString('hex')}`;
  const text = checkText(String(value instanceof Date ? toWire('DateTime', value) : value));
  if (isInteger(column)) return integerText(text);
  return column?.type === 'bpchar' ? text.replace(/ +$/, '') : text;
}

/** The id that a client's values name, one for each part of the key. */
export function idOfValues(source: Source, family: Family, values: readonly unknown[]): string {
  return joinId(
    family.key.map((part, index) => {
      const value = values[index];
      const encoded = part.type.leaf === 'Bytes' && typeof value === 'string';
      const given = encoded ? fromWire('Bytes', toWire('Bytes', value, 'BAD_USER_INPUT')) : value;
      return spell(source, part, storedInput(source.layout.platform, part.prop, given));
    }),
  );
}

/** The value of a part of the key, in an entity, a reference, or a record that looks like one. */
function keyValue(object: object, { path }: KeyPart): unknown {
  let value: unknown = object;
  for (const name of path) {
    const holder = value instanceof Reference ? value.unwrap() : value;
    // Under `mapToPk`, a relation holds the key itself.
    if (typeof holder !== 'object' || holder === null || !(name in holder)) return holder;
    value = Reflect.get(holder, name);
  }
  return value;
}

export function idOfObject(source: Source, family: Family, object: object): string {
  const parts = family.key.map((part) => {
    const value = keyValue(object, part);
    if (value != null && value !== object) {
      return spell(source, part, stored(source.layout.platform, part.prop, value));
    }
    throw new PashminaError(
      'BAD_VALUE',
      `This ${family.root.className} has no "${part.name}", so no row is known. Flush it first.`,
    );
  });
  return joinId(parts);
}

// From MikroORM's metadata of a column to its type.
import { type EntityProperty, Type, types } from '@mikro-orm/core';
import { capitalised, isName } from './checks.ts';
import type { Leaf } from './leaves.ts';
import type { Enum, LeafRef, TypeRef } from './model.ts';

const BY_COLUMN_TYPE: readonly (readonly [RegExp, Leaf])[] = [
  [/^(bigint|int8|bigserial)\b/, 'BigInt'],
  [/^(int[24]?|integer|smallint|(small)?serial)\b/, 'Int'],
  [/^(numeric|decimal)\b/, 'Decimal'],
  [/^(real|float[48]?|double)\b/, 'Float'],
  [/^bool(ean)?\b/, 'Boolean'],
  [/^timestamp/, 'DateTime'],
  [/^date\b/, 'Date'],
  [/^uuid\b/, 'UUID'],
  [/^jsonb?\b/, 'JSON'],
  [/^bytea\b/, 'Bytes'],
];

const TEXT = /^(text|varchar|char|citext)/;

const leafNamed = (name: string): Leaf | undefined =>
  BY_COLUMN_TYPE.find(([pattern]) => pattern.test(name))?.[1];

const BY_RUNTIME_TYPE: Readonly<Record<string, Leaf>> = {
  string: 'String',
  number: 'Float',
  boolean: 'Boolean',
  bigint: 'BigInt',
  Date: 'DateTime',
  Buffer: 'Bytes',
};

const BUILT_IN: readonly unknown[] = [Type, ...Object.values(types)];

const READING = ['convertToJSValue', 'convertToJSValueSQL'];
const CONVERSIONS = [...READING, 'convertToDatabaseValue', 'convertToDatabaseValueSQL'];

/** The type, or a class between it and MikroORM's own, defines the member. */
function overrides(type: object, member: string): boolean {
  for (let at = type; at; at = Object.getPrototypeOf(at)) {
    if (Object.hasOwn(at, member)) return at === type || !BUILT_IN.includes(at.constructor);
  }
  return false;
}

/** What an array type makes of an element. It hides the type that it wraps, so it is tried. */
function itemOf({ customType, columnTypes }: EntityProperty): 'as stored' | 'number' | 'other' {
  const [columnType = ''] = columnTypes;
  const wraps = customType instanceof types.array && !(customType instanceof types.enumArray);
  if (!wraps || !(TEXT.test(columnType) || leafNamed(columnType) === 'Int')) return 'as stored';
  const sample = TEXT.test(columnType) ? '1.5e1' : 15;
  try {
    const [item] = customType.convertToJSValue([sample] as never, customType.platform!)!;
    if (item === sample) return 'as stored';
    return item === 15 ? 'number' : 'other';
  } catch {
    return 'other';
  }
}

/** The column passes through a `Type` of the user's, so only that knows what its values are. */
export function isCustom(prop: EntityProperty): boolean {
  const { customType } = prop;
  if (!customType || customType.constructor.name === 'FullTextType') return false;
  return CONVERSIONS.some((member) => overrides(customType, member)) || itemOf(prop) === 'other';
}

/** MikroORM guesses a custom type's runtime type from its column, whatever it converts to. */
function customLeafOf(prop: EntityProperty, stored: Leaf | undefined): Leaf {
  const type = prop.customType!;
  const converts = READING.some((name) => overrides(type, name));
  const isArray = prop.columnTypes[0]?.endsWith('[]');
  const isText = TEXT.test(prop.columnTypes[0] ?? '');
  let leaf = converts || isArray ? undefined : (stored ?? (isText ? 'String' : undefined));
  if (overrides(type, 'runtimeType')) leaf = BY_RUNTIME_TYPE[type.runtimeType];
  return leaf ?? (prop.primary ? 'ID' : 'JSON');
}

/** The name of a domain says nothing of its values, but the property's own type may. */
function declaredLeafOf({ type, columnTypes }: EntityProperty): Leaf | undefined {
  if (TEXT.test(columnTypes[0] ?? '')) return undefined;
  if (/^(Date|datetime|DateTimeType)$/.test(type)) return 'DateTime';
  const name = type.replace(/Type$/, '').toLowerCase();
  return leafNamed(name.replace(/^(tiny|medium)int$/, 'int').replace(/^number$/, 'float'));
}

function leafOf(prop: EntityProperty): Leaf {
  const columnType = (prop.columnTypes[0] ?? '').toLowerCase();
  const stored = leafNamed(columnType);
  const held = BY_RUNTIME_TYPE[prop.runtimeType];
  if (isCustom(prop)) return customLeafOf(prop, stored);
  if (itemOf(prop) === 'number') return 'Float';
  if (prop.customType instanceof types.json) return 'JSON';
  if (held === 'Float' && (stored === 'BigInt' || stored === 'Decimal')) return 'Float';
  return stored ?? declaredLeafOf(prop) ?? held ?? 'String';
}

/** Values that are GraphQL names keep them; `PG-13` becomes `PG_13`. */
function enumOf(prop: EntityProperty, owner: string): Enum | undefined {
  const { items } = prop;
  if (!items?.length || !items.every((item) => typeof item === 'string')) return undefined;
  const usable = (name: string): boolean => isName(name) && !/^(true|false|null)$/.test(name);
  const taken = new Set(items.filter(usable));
  const values = new Map<string, string>();
  for (const item of items) {
    let name = item;
    if (!usable(item)) {
      name = item.replace(/\W/g, '_').replace(/^_+/, '');
      if (!usable(name)) name = `_${name || 'EMPTY'}`;
      const stem = name;
      for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`;
      taken.add(name);
    }
    values.set(name, item);
  }
  const native = prop.nativeEnumName?.split('.').at(-1);
  return { name: native ? capitalised(native) : owner + capitalised(prop.name), values };
}

/** The type of one value of the column, or of one element if it holds an array. */
export function leafRefOf(prop: EntityProperty, owner: string): LeafRef {
  const leaf = leafOf(prop);
  const id = prop.primary === true && leaf !== 'DateTime' && leaf !== 'Date';
  const values = leaf === 'String' && !id && !isCustom(prop) ? enumOf(prop, owner) : undefined;
  return {
    kind: 'leaf',
    leaf,
    id,
    enum: values,
    custom: isCustom(prop),
    nullable: prop.nullable === true && !prop.primary,
  };
}

export function columnTypeOf(
  prop: EntityProperty,
  owner: string,
  isTaken: (name: string) => boolean,
): TypeRef {
  let leaf = leafRefOf(prop, owner);
  // Order.status makes OrderStatus, which may well be an entity too.
  if (leaf.enum && isTaken(leaf.enum.name)) {
    leaf = { ...leaf, enum: { ...leaf.enum, name: `${leaf.enum.name}Enum` } };
  }
  const isArray = prop.columnTypes[0]?.endsWith('[]') || prop.customType instanceof types.array;
  if (!isArray || isCustom(prop)) return leaf;
  // PostgreSQL cannot forbid null elements.
  return { kind: 'list', of: { ...leaf, nullable: true }, nullable: leaf.nullable };
}

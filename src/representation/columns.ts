// From MikroORM's metadata of a column to its type.
import { type EntityProperty, types } from '@mikro-orm/core';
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

const BY_RUNTIME_TYPE: Readonly<Record<string, Leaf>> = {
  string: 'String',
  number: 'Float',
  boolean: 'Boolean',
  bigint: 'BigInt',
  Date: 'DateTime',
  Buffer: 'Bytes',
};

/** The column passes through a `Type` of the user's, so only that knows what its values are. */
export function isCustom({ customType }: EntityProperty): boolean {
  if (!customType || customType.constructor.name === 'FullTextType') return false;
  return !Object.values<unknown>(types).includes(customType.constructor);
}

function leafOf(prop: EntityProperty): Leaf {
  const columnType = (prop.columnTypes[0] ?? '').toLowerCase();
  const stored = BY_COLUMN_TYPE.find(([pattern]) => pattern.test(columnType))?.[1];
  const held = BY_RUNTIME_TYPE[prop.runtimeType];
  if (isCustom(prop)) {
    // A custom type that declares no runtime type reports "string", whatever it returns.
    if (held === 'String' || !held) return prop.primary ? 'ID' : 'JSON';
    return held === 'Float' && stored === 'Int' ? 'Int' : held;
  }
  if (prop.customType instanceof types.json) return 'JSON';
  if (held === 'Float' && (stored === 'BigInt' || stored === 'Decimal')) return 'Float';
  if (held === 'Float' && !stored) return /int/i.test(prop.type) ? 'Int' : 'Float';
  return stored ?? held ?? 'String';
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
  const values = leaf === 'String' && !id ? enumOf(prop, owner) : undefined;
  return {
    kind: 'leaf',
    leaf,
    id,
    enum: values,
    nullable: prop.nullable === true && !prop.primary,
  };
}

export function columnTypeOf(prop: EntityProperty, owner: string): TypeRef {
  const leaf = leafRefOf(prop, owner);
  const isArray = prop.columnTypes[0]?.endsWith('[]') || prop.customType instanceof types.array;
  if (!isArray || isCustom(prop)) return leaf;
  // PostgreSQL cannot forbid null elements.
  return { kind: 'list', of: { ...leaf, nullable: true }, nullable: leaf.nullable };
}

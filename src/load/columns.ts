// Columns as cells of a JSON array, which PostgreSQL builds: its JSON spells dates, numbers and
// arrays one way whatever the settings, and one `JSON.parse` costs less than parsing each column.
import type { EntityProperty } from '@mikro-orm/core';
import { quoteName } from '../changes/sql.ts';
import { isCustom } from '../representation/columns.ts';
import { type Leaf, toWire } from '../representation/leaves.ts';
import { innermost, type LeafRef, type Type, type TypeRef } from '../representation/model.ts';
import type { Column } from './catalog.ts';
import { isValueObject } from './custom-types.ts';
import { isInstant, joinId } from './ids.ts';
import { formulaOf, nameIn, type Source } from './source.ts';

/** The alias of the table that a statement is about. */
export const MAIN = 't0';

/** A row as the driver gives it. */
export type Raw = Readonly<Record<string, unknown>>;

type Convert = (value: unknown, raw: Raw) => unknown;

export interface Cell {
  readonly sql: string;
  /** Gives the wire form of a value that is not null, where JSON's is not that already. */
  readonly convert?: Convert | undefined;
}

/** A function takes at most this many arguments. */
const ARGUMENTS = 100;

export function jsonArray(cells: readonly Cell[]): string {
  if (cells.length <= ARGUMENTS)
    return `json_build_array(${cells.map(({ sql }) => sql).join(', ')})`;
  return `to_json(array[${cells.map(({ sql }) => `to_json(${sql})`).join(', ')}])`;
}

/** The day of a timestamp in UTC, whatever the session's zone. */
export const dayOf = (sql: string, column: Column | undefined): string =>
  `(${sql}${column?.type === 'timestamp with time zone' ? " at time zone 'UTC'" : ''})::date`;

/** Converts the cells of a parsed array in place. */
export function converter(cells: readonly Cell[]): (values: unknown[], raw: Raw) => unknown[] {
  const converts = cells.flatMap(({ convert }, index) => (convert ? [{ convert, index }] : []));
  return (values, raw) => {
    for (const { convert, index } of converts) {
      if (values[index] !== null) values[index] = convert(values[index], raw);
    }
    return values;
  };
}

/** A value that its type cannot show is kept as it is, and is an error only where it is selected. */
const lenient =
  (leaf: Leaf) =>
  (value: unknown): unknown => {
    try {
      return toWire(leaf, value);
    } catch {
      return typeof value === 'object' ? {} : String(value);
    }
  };

const each =
  (convert: Convert): Convert =>
  (value, raw) =>
    Array.isArray(value)
      ? value.map((item) => (item === null ? null : each(convert)(item, raw)))
      : convert(value, raw);

const fromHex = (value: unknown): string =>
  Buffer.from(String(value).replace(/^\\x/, ''), 'hex').toString('base64');

const toNumber = (value: unknown): unknown =>
  typeof value === 'string' && Number.isFinite(Number(value)) ? Number(value) : value;

function leafCell(sql: string, column: Column | undefined, leaf: Leaf, list: boolean): Cell {
  // Money's own text has the locale's symbols in it.
  if (column?.type === 'money' && leaf !== 'String') {
    return leafCell(`${sql}::numeric`, { ...column, type: 'numeric' }, leaf, list);
  }
  const as = (type: string): string => `${sql}::${type}${list ? '[]' : ''}`;
  const category = column?.category ?? '';
  switch (leaf) {
    case 'BigInt':
    case 'Decimal':
      return { sql: as('text') };
    case 'Int':
    case 'Float':
      return {
        sql,
        convert: category === 'N' && column?.type !== 'oid' ? undefined : each(toNumber),
      };
    case 'Date':
      return { sql: isInstant(column) ? dayOf(sql, column) : sql };
    case 'DateTime':
      return {
        sql: column?.type === 'date' ? as('timestamp') : sql,
        convert: each(lenient('DateTime')),
      };
    case 'Bytes':
      return { sql: list ? sql : `encode(${sql}, 'hex')`, convert: each(fromHex) };
    case 'JSON':
      return { sql, convert: category === 'S' ? (text) => JSON.parse(text as string) : undefined };
    case 'Boolean':
      return { sql };
    default:
      if (list) {
        return { sql: /^(text|character|bpchar)/.test(column?.type ?? '') ? sql : as('text') };
      }
      return { sql: /[SE]/.test(category) ? sql : `(to_json(${sql}) #>> '{}')` };
  }
}

/** The listed fields of an embeddable, each with its property as the embedding entity maps it. */
function partsOf(prop: EntityProperty, type: Type): [string, EntityProperty, TypeRef][] {
  return [...type.fields.values()].map((field) => {
    const { from } = field.origin as { from: string };
    return [from, prop.embeddedProps[from]!, field.type];
  });
}

/** Makes the cells of one statement's main table. */
export class Cells {
  /** Expressions that are selected beside the array, for the driver to parse. */
  readonly beside: string[] = [];
  /** The SQL of the formulas among the cells. */
  readonly formulas: string[] = [];
  readonly #source: Source;

  constructor(source: Source) {
    this.#source = source;
  }

  /** The id that the columns hold; null if any of them is. */
  id(names: readonly string[]): Cell {
    const parts = names.map((name): Cell => {
      const sql = `${MAIN}.${quoteName(name)}`;
      const column = this.#source.columns[name];
      if (isInstant(column)) return { sql, convert: lenient('DateTime') };
      // As text, a date would follow the session's style, and an address would gain a netmask.
      return { sql: /[DI]/.test(column?.category ?? '') ? sql : `${sql}::text` };
    });
    if (parts.length === 1) return parts[0]!;
    const convert = converter(parts);
    return {
      sql: jsonArray(parts),
      convert: (value, raw) =>
        (value as unknown[]).includes(null)
          ? null
          : joinId(convert(value as unknown[], raw) as string[]),
    };
  }

  value(prop: EntityProperty, type: TypeRef): Cell {
    const inner = innermost(type);
    if (inner.kind === 'object' && !prop.object) return this.#flattened(prop, inner.type);
    const name = nameIn(this.#source, prop);
    const sql = prop.formula ? formulaOf(this.#source, prop, MAIN) : `${MAIN}.${quoteName(name)}`;
    if (prop.formula) this.formulas.push(sql);
    if (inner.kind === 'object') return { sql, convert: this.#fromJson(prop, type) };
    if (!isCustom(prop)) {
      const column = prop.formula ? undefined : this.#source.columns[name];
      return leafCell(sql, column, (inner as LeafRef).leaf, type.kind === 'list');
    }
    // A custom type expects its value as the driver parses it.
    const alias = `c${this.beside.length}`;
    const { platform } = this.#source.layout;
    this.beside.push(`${prop.customType!.convertToJSValueSQL?.(sql, platform) ?? sql} as ${alias}`);
    const convert = this.#fromJson(prop, type);
    return {
      sql: '0',
      convert: (_, raw) => (raw[alias] === null ? null : convert(raw[alias], raw)),
    };
  }

  /** An embeddable whose properties are columns. If it can be null, it is when they all are. */
  #flattened(prop: EntityProperty, type: Type): Cell {
    const parts = partsOf(prop, type);
    const cells = parts.map(([, part, partType]) => this.value(part, partType));
    const columnsOf = (of: EntityProperty): string[] =>
      of.embeddedProps && !of.object
        ? Object.values(of.embeddedProps).flatMap(columnsOf)
        : (of.fieldNames ?? []).filter((name) => name in this.#source.columns);
    const present = columnsOf(prop).map((name) => `${MAIN}.${quoteName(name)} is not null`);
    const sql = jsonArray(cells);
    const convert = converter(cells);
    return {
      sql: prop.nullable && present[0] ? `case when ${present.join(' or ')} then ${sql} end` : sql,
      convert(value, raw) {
        const values = convert(value as unknown[], raw);
        return Object.fromEntries(parts.map(([from], index) => [from, values[index]]));
      },
    };
  }

  /** For what MikroORM's own conversions made: a custom type, or an embeddable kept as JSON. */
  #fromJson(prop: EntityProperty, type: TypeRef): Convert {
    const inner = innermost(type);
    if (inner.kind === 'object') {
      const parts = partsOf(prop, inner.type).map(([from, part, partType]) => ({
        from,
        key: part.fieldNames[0]!,
        convert: this.#fromJson(part, partType),
      }));
      return each((value, raw) =>
        Object.fromEntries(
          parts.map(({ from, key, convert }) => {
            const part = (value as Raw)[key] ?? null;
            return [from, part === null ? null : convert(part, raw)];
          }),
        ),
      );
    }
    const { leaf } = inner as LeafRef;
    const { platform } = this.#source.layout;
    const wire = lenient(leaf);
    const item =
      leaf === 'Int' || leaf === 'Float' ? (value: unknown) => wire(toNumber(value)) : wire;
    const convert: Convert = type.kind === 'list' ? each(item) : wire;
    if (!isCustom(prop)) {
      // Even inside JSON, MikroORM writes some arrays as PostgreSQL's array literals.
      const isLiteral = (value: unknown): value is string =>
        type.kind === 'list' && typeof value === 'string';
      return (value, raw) =>
        convert(isLiteral(value) ? platform.unmarshallArray(value) : value, raw);
    }
    return (value, raw) => {
      const custom = prop.customType!;
      let shown: unknown = custom.convertToJSValue(value, platform);
      // A key that is an object shows as it is stored, which is the form that can be read back.
      if (isValueObject(shown))
        shown = (inner as LeafRef).id ? value : custom.toJSON(shown, platform);
      return shown == null ? null : convert(shown, raw);
    };
  }
}

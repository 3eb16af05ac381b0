// A column as a MikroORM property and as a line of a whitelist.
import { capitalised, isName } from '../../representation/checks.ts';
import type { Column } from './catalog.ts';
import { type Entity, literal, type Property } from './draft.ts';
import { camel, type Names, wordsOf } from './names.ts';

/** By `pg_type` name: the builder, and the SQL type that it stands for unless told another. */
const BUILDERS = new Map<string, readonly [builder: string, implied?: string]>([
  ['int2', ['smallint()', 'smallint']],
  ['int4', ['integer()', 'integer']],
  ['int8', ['bigint()', 'bigint']],
  ['float4', ['float()', 'real']],
  ['float8', ['double()', 'double precision']],
  ['numeric', ['decimal()']],
  ['bool', ['boolean()', 'boolean']],
  ['text', ['text()', 'text']],
  ['varchar', ['string()', 'character varying(255)']],
  ['bpchar', ['string()']],
  ['citext', ['string()']],
  ['uuid', ['uuid()', 'uuid']],
  ['date', ['date()', 'date']],
  ['time', ['time()']],
  ['timestamp', ['datetime()']],
  ['timestamptz', ['datetime()', 'timestamp with time zone']],
  ['jsonb', ['json()', 'jsonb']],
  ['json', ['json()']],
  ['bytea', ['blob()', 'bytea']],
]);

const UNORDERED = /^(jsonb?|bytea)$/;

/** What GraphQL's names for an enum's filters end in. */
export const FILTER_SUFFIXES = ['Filter', 'ListFilter'];

/** Gives enums the names that no table has taken. */
export class Enums {
  readonly #types: Names;
  readonly #named = new Set<string>();

  constructor(types: Names) {
    this.#types = types;
  }

  /** The builder, or nothing if the enum can have no name, so that it must be served as text. */
  builder(column: Column, fallbackName: string): string | undefined {
    const { type, typeSchema, labels, isArray } = column;
    const native = typeSchema === 'public' ? type : `${typeSchema}.${type}`;
    const code = `p.enum([${labels.map(literal).join(', ')}])${isArray ? '.array()' : ''}`;
    if (this.#named.has(native) || (!type.includes('.') && this.#take(capitalised(type)))) {
      this.#named.add(native);
      return `${code}.nativeEnumName(${literal(native)})`;
    }
    return this.#take(fallbackName) ? `${code}.columnType(${literal(column.sqlType)})` : undefined;
  }

  #take(name: string): boolean {
    return isName(name) && this.#types.take(name, FILTER_SUFFIXES);
  }
}

function builderOf({ type, sqlType, isArray }: Column): string {
  const [builder, implied] = isArray
    ? [/^(int[24]|float[48])$/.test(type) ? 'array(Number)' : 'array()', 'text[]']
    : (BUILDERS.get(type) ?? ['string()']);
  if (sqlType === implied) return `p.${builder}`;
  const length = /^character varying\((\d+)\)$/.exec(sqlType)?.[1];
  return `p.${builder}${length ? `.length(${length})` : `.columnType(${literal(sqlType)})`}`;
}

/** A key called `album_id` becomes `id`, which clients' caches look for. */
export function nameColumn(entity: Entity, column: Column, place: number): string {
  const own = camel(wordsOf(column.name)) || `column${place}`;
  const isOwnId =
    entity.key.length === 1 &&
    entity.key[0] === column.name &&
    own === camel([...entity.words, 'id']) &&
    !entity.table.columns.some(({ name }) => camel(wordsOf(name)) === 'id');
  return entity.names.first([isOwnId ? 'id' : own, `${own}Value`]);
}

export function columnProperty(entity: Entity, column: Column, enums: Enums): Property {
  const name = entity.scalars.get(column.name)!;
  const isKey = entity.key.includes(column.name);
  const isWholeKey = isKey && entity.key.length === 1;
  const isUnique = entity.table.uniques.some((set) => set.length === 1 && set[0] === column.name);
  const secret = entity.secrets.includes(column.name);
  const { expression, serial, generated, labels } = column;
  const asEnum = labels.length > 0 && enums.builder(column, entity.name + capitalised(name));
  const definition = [
    asEnum || builderOf(column),
    isKey && '.primary()',
    // MikroORM assumes that a key of one number counts up by itself, and that nothing else does.
    isWholeKey && !serial && /^(int|float|numeric)/.test(column.type) && '.autoincrement(false)',
    !isWholeKey && serial && '.autoincrement()',
    isUnique && !isKey && '.unique()',
    column.nullable && '.nullable()',
    secret && '.hidden()',
    generated && `.generated(${literal(`(${expression}) stored`)})`,
    expression && !serial && !generated && `.defaultRaw(${literal(expression)})`,
    underscored(name) !== column.name && `.fieldName(${literal(column.name)})`,
  ];
  const comparable =
    (labels.length > 0 || BUILDERS.has(column.type)) && !UNORDERED.test(column.type);
  const options = [
    (isKey || /^(name|title)$/.test(name)) && 'base: true',
    comparable && 'filter: true',
    comparable && !column.isArray && 'sort: true',
    /^(bytea|tsvector)$/.test(column.type) && !isKey && 'lazy: true',
    column.comment && `description: ${literal(column.comment)}`,
  ];
  return {
    name,
    column: column.name,
    definition: definition.filter(Boolean).join(''),
    options: options.filter((option) => typeof option === 'string'),
    secret,
  };
}

/** The column that MikroORM's default naming strategy gives a property. */
const underscored = (name: string): string =>
  name.replace(/([a-z])([A-Z])/g, '$1_$2').toLowerCase();

// From tables to entities whose names collide with nothing.
import { LEAVES } from '../../representation/leaves.ts';
import { type Column, labelOf, shown, type Table } from './catalog.ts';
import { isQuotable, keyOf, objectionTo } from './choice.ts';
import { columnProperty, Enums, FILTER_SUFFIXES, nameColumn } from './columns.ts';
import type { Entity, Property } from './draft.ts';
import { isReplaced, linksOf } from './links.ts';
import { camel, Names, pascal, plural, singular, wordsOf } from './names.ts';
import { addRelations } from './relations.ts';
import { secretsOf } from './secrets.ts';

export interface Mapping {
  readonly entities: readonly Entity[];
  /** What was left out and why, a line each. */
  readonly skippedTables: readonly string[];
  readonly skippedColumns: readonly string[];
  readonly skippedRelations: readonly string[];
}

const GRAPHQL_TYPES = ['Query', 'Mutation', 'Subscription', 'PageInfo', 'SortOrder'];

/** Generated code needs these globals, and MikroORM takes these names for types of column. */
const JAVASCRIPT_TYPES = [
  'Object',
  'Number',
  'Array',
  'Buffer',
  'Uint8Array',
  'Function',
  'Symbol',
  'Error',
  'Promise',
];

/** The names that a representation makes of its type's. */
const TYPE_SUFFIXES = ['Rep', 'Where', 'ListWhere', 'OrderBy', 'Connection', 'Edge'];

/** Words of `where`, and what every object or entity has already. */
const RESERVED_FIELDS = [
  ...['and', 'or', 'not', 'prototype', 'toJSON'],
  ...Object.getOwnPropertyNames(Object.prototype),
];

export function mapTables(tables: readonly Table[]): Mapping {
  const skippedTables: string[] = [];
  const skippedColumns: string[] = [];
  const skippedRelations: string[] = [];
  const secrets = secretsOf(tables);
  const served = tables.filter((table) => {
    const objection = objectionTo(table, secrets);
    if (objection) skippedTables.push(`${labelOf(table)}: ${objection}`);
    return !objection;
  });
  const types = new Names([
    ...GRAPHQL_TYPES,
    ...JAVASCRIPT_TYPES,
    ...LEAVES.flatMap((leaf) => ['', ...FILTER_SUFFIXES].map((suffix) => leaf + suffix)),
  ]);
  const entities = nameEntities(served, types, secrets);
  const links = linksOf(entities, (text) => skippedRelations.push(text));

  const enums = new Enums(types);
  for (const entity of entities) {
    for (const [index, column] of entity.table.columns.entries()) {
      if (isReplaced(entity, column.name, links)) continue;
      const label = `${labelOf(entity.table)}.${shown(column.name)}`;
      if (!isQuotable(column.name)) {
        skippedColumns.push(`${label}: MikroORM cannot quote a name with a "." or "?"`);
        continue;
      }
      entity.scalars.set(column.name, nameColumn(entity, column, index + 1));
      const property = columnProperty(entity, column, enums);
      entity.properties.push(property);
      if (property.secret) skippedColumns.push(`${label}: it looks secret`);
    }
  }
  addRelations(links);
  for (const entity of entities) putKeyFirst(entity);
  return { entities, skippedTables, skippedColumns, skippedRelations };
}

/** MikroORM takes the order of a composite key from the order of its properties. */
function putKeyFirst({ properties, key }: Entity): void {
  const place = ({ column }: Property): number =>
    column !== undefined && key.includes(column) ? key.indexOf(column) : key.length;
  properties.sort((a, b) => place(a) - place(b));
}

function nameEntities(
  tables: readonly Table[],
  types: Names,
  secrets: ReadonlySet<Column>,
): Entity[] {
  const roots = new Names(RESERVED_FIELDS);
  const files = new Names(['index', 'entities']);
  // `users` keeps its name over `audit.users`, and over `user_connections`, which it would shadow.
  const byClaim = [...tables].sort(
    (a, b) => Number(b.local) - Number(a.local) || a.name.length - b.name.length,
  );
  const entities = byClaim.map((table): Entity => {
    const spelt = singular(wordsOf(table.name));
    const words = spelt.length > 0 ? spelt : ['table'];
    const qualified = table.local ? '' : pascal([...wordsOf(table.schema), ...words]);
    const name = types.first([pascal(words), qualified, pascal([...words, 'row'])], TYPE_SUFFIXES);
    const stem = name === qualified ? wordsOf(name) : words;
    const one = roots.first([camel(stem), camel(wordsOf(name))]);
    return {
      table,
      key: keyOf(table)!,
      secrets: table.columns.filter((column) => secrets.has(column)).map((column) => column.name),
      words: stem,
      name,
      file: files.first([wordsOf(name).join('-'), `${wordsOf(name).join('-')}-table`]),
      one,
      many: roots.first([camel(plural(stem)), `${one}List`], ['Count', 'Connection']),
      names: new Names(RESERVED_FIELDS),
      properties: [],
      scalars: new Map(),
    };
  });
  return entities.sort((a, b) => (a.name < b.name ? -1 : 1));
}

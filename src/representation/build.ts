import { isDeepStrictEqual } from 'node:util';
import type { EntityMetadata, MikroORM } from '@mikro-orm/core';
import { refuse } from './checks.ts';
import { addComputed, addRoot } from './computed.ts';
import { addList, checkDefaultOrder, connectionType, pageInfoType } from './connections.ts';
import type {
  FieldDeclaration,
  ListedOptions,
  Representation,
  RootDeclaration,
  TypeOptions,
} from './declaration.ts';
import { isRelation } from './families.ts';
import { addField, type Builder, newType } from './field.ts';
import { addListed, ownProperties } from './listed.ts';
import { innermost, type Model, type Type } from './model.ts';
import { nameOf } from './type-refs.ts';
import { Types } from './types.ts';

/** Everything that the model is built from. */
export interface Declarations {
  readonly representations: readonly Representation[];
  readonly queries?: Readonly<Record<string, RootDeclaration<'query'>>> | undefined;
  readonly mutations?: Readonly<Record<string, RootDeclaration<'mutation'>>> | undefined;
}

/** The part of a MikroORM instance that describes entities. It needs no connection. */
export type Mapping = Pick<MikroORM, 'getMetadata' | 'config'>;

/** Checks the declarations against the entities' metadata, and throws at the first mistake. */
export function buildModel(orm: Mapping | undefined, declarations: Declarations): Model {
  if (!Array.isArray(declarations.representations)) {
    refuse('"representations"', 'must be a list of what representation() returns.');
  }
  const types = new Types(orm?.getMetadata(), declarations.representations);
  const builder = createBuilder(types, orm);
  // Computed fields come second: they name the enums, and inherit the guards, of listed fields.
  addFields(builder, types, (field) => field?.kind === 'listed');
  addFields(builder, types, (field) => field?.kind !== 'listed');

  const query = newType('Query');
  const mutation = newType('Mutation');
  for (const [type, { options }] of types.declared) {
    if (type.fields.size === 0) refuse(type.name, 'lists no field. List at least one.');
    restoreOrder(types, type);
    for (const field of type.fields.values()) checkDefaultOrder(field);
    addGeneratedRoots(builder, query, type, options);
  }
  for (const [root, fields] of [
    [query, declarations.queries],
    [mutation, declarations.mutations],
  ] as const) {
    for (const [name, field] of Object.entries(fields ?? {})) addRoot(builder, root, name, field);
  }
  return {
    types: [...types.declared.keys()],
    query,
    mutation,
    families: [...types.families.all.values()],
    typeOf: (subject) => types.typeOf(subject),
    identify: (subject) => types.identify(subject),
  };
}

function createBuilder(types: Types, orm: Mapping | undefined): Builder {
  const declared = [...types.declared.keys()];
  const pageInfo = pageInfoType();
  const connections = new Map<Type, Type>();
  const embeddables = new Map<string, Type>();
  const builder: Builder = {
    families: types.families,
    inputs: new Map(),
    metaOf: (subject) => types.metaOf(subject),
    typeOf: (subject) => types.typeOf(subject),
    typeNamed: (name) => declared.find((type) => type.name === name),
    enumNamed: (name) =>
      declared
        .flatMap((type) => [...type.fields.values()].map((field) => innermost(field.type)))
        .map((type) => (type.kind === 'leaf' ? type.enum : undefined))
        .find((values) => values?.name === name),
    connectionOf(type) {
      if (!connections.has(type)) connections.set(type, connectionType(type, pageInfo));
      return connections.get(type)!;
    },
    embeddable(meta) {
      const known = types.typeOf(meta.class) ?? embeddables.get(meta.className);
      if (known) return known;
      const type = newType(meta.className, { meta });
      embeddables.set(meta.className, type);
      for (const prop of ownProperties(meta)) {
        if (prop.hidden || prop.persist === false || isRelation(prop)) continue;
        const comparable = !prop.array && !/json|\[\]$/.test(prop.columnTypes[0] ?? '');
        addListed(builder, type, prop.name, { base: true, filter: comparable, sort: comparable });
      }
      return type;
    },
    mayHide(meta: EntityMetadata) {
      const family = types.families.of(meta);
      const filtered = ({ filters, className }: EntityMetadata): boolean =>
        Object.values({ ...orm?.config.get('filters'), ...filters }).some(
          ({ default: on, entity }) =>
            on && (!entity || [entity].flat().some((each) => nameOf(each) === className)),
        );
      return family.rows.size > 0 || family.members.some(filtered);
    },
  };
  return builder;
}

/** Adds the fields that pass the test to every type, each after those that it inherits. */
function addFields(
  builder: Builder,
  types: Types,
  test: (field: FieldDeclaration) => boolean,
): void {
  const declare = (type: Type, from: Type): void => {
    const { parent } = from;
    if (parent && parent.family === type.family && !type.meta?.embeddable) {
      for (const [name, field] of parent.fields) type.fields.set(name, field);
    } else if (parent) {
      declare(type, parent);
    }
    for (const [name, field] of Object.entries(types.declared.get(from)!.fields)) {
      if (!test(field) || isInherited(types, from, name, field)) continue;
      if (field?.kind === 'listed') addListed(builder, type, name, field.options, from);
      else if (field?.kind === 'computed' || field?.kind === 'live') {
        addComputed(builder, type, name, field);
      } else refuse(`${type.name}.${name}`, 'must be rep(), rep.computed(…) or rep.live(…).');
    }
  };
  const all = [...types.declared.keys()];
  const heirOf = (type: Type): Type | undefined =>
    type.family ? undefined : type.variants.find((variant) => variant.family);
  for (const type of all) if (!heirOf(type)) declare(type, type);

  // A mapped superclass has no columns of its own, so its interface copies those of a subclass.
  for (const type of all) {
    const heir = heirOf(type);
    for (let from: Type | undefined = type; heir && from; from = from.parent) {
      for (const [name, { options }] of Object.entries(types.declared.get(from)!.fields)) {
        for (const each of namesOf(name, options)) {
          if (heir.fields.has(each)) type.fields.set(each, heir.fields.get(each)!);
        }
      }
    }
  }
}

/** The fields that one line of a whitelist makes. */
const namesOf = (name: string, { connection, count }: ListedOptions = {}): string[] => [
  name,
  ...(connection ? [`${name}Connection`] : []),
  ...(count ? [`${name}Count`] : []),
];

/** A subclass may repeat a line of its ancestor's. It may not differ, or `allow` could be lost. */
function isInherited(types: Types, type: Type, name: string, field: FieldDeclaration): boolean {
  for (let above = type.parent; above; above = above.parent) {
    const { fields } = types.declared.get(above)!;
    if (!Object.hasOwn(fields, name)) continue;
    if (isDeepStrictEqual(fields[name], field)) return true;
    refuse(`${type.name}.${name}`, `is already listed by ${above.name}, differently. Remove one.`);
  }
  return false;
}

/** Puts a type's fields in the order in which they were written, inherited ones first. */
function restoreOrder(types: Types, type: Type): void {
  const written = (of: Type | undefined): string[] =>
    of
      ? [
          ...written(of.parent),
          ...Object.entries(types.declared.get(of)!.fields).flatMap(([name, { options }]) =>
            namesOf(name, options),
          ),
        ]
      : [];
  for (const name of new Set(written(type))) {
    const field = type.fields.get(name);
    if (field && type.fields.delete(name)) type.fields.set(name, field);
  }
}

function addGeneratedRoots(builder: Builder, query: Type, type: Type, options: TypeOptions): void {
  const { family, meta } = type;
  if (!family || !meta) return;
  if (options.one) {
    const single = family.key.length === 1;
    addField(query, options.one, {
      origin: { kind: 'lookup', family },
      type: { kind: 'object', type, nullable: true },
      args: new Map(
        family.key.map((part) => [
          single ? 'id' : part.name,
          {
            type: {
              kind: 'leaf',
              leaf: single || part.type.id ? 'ID' : part.type.leaf,
              nullable: false,
            },
          },
        ]),
      ),
    });
  }
  const { many, connection, count } = options;
  if (many) {
    addList(
      builder,
      query,
      many,
      { label: `Query.${many}`, target: type, meta },
      { connection, count },
    );
  } else if (connection || count) {
    refuse(type.name, 'has "connection" or "count" but no root list. Name one with "many".');
  }
}

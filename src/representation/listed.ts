// `rep()`: a column, an embeddable, a relation, or the property of a plain object.
import { type EntityMetadata, type EntityProperty, ReferenceKind } from '@mikro-orm/core';
import { checkOptions, refuse } from './checks.ts';
import { columnTypeOf } from './columns.ts';
import { addList } from './connections.ts';
import type { ListedOptions } from './declaration.ts';
import { Families, isRelation } from './families.ts';
import { addField, type Builder, FIELD_OPTIONS } from './field.ts';
import { innermost, type Type, type TypeRef } from './model.ts';
import { outputType } from './type-refs.ts';

const LISTED = [...FIELD_OPTIONS, 'from'];

/** The properties that the user wrote, without those that MikroORM derives from them. */
export const ownProperties = (meta: EntityMetadata): EntityProperty[] =>
  meta.props.filter((prop) => !prop.embedded && !/__inverse$|^__/.test(prop.name));

export function propertyOf(label: string, meta: EntityMetadata, name: string): EntityProperty {
  const props = ownProperties(meta);
  return (
    props.find((prop) => prop.name === name) ??
    refuse(
      `${label}:`,
      `${meta.className} has no property "${name}". It has: ${props.map((prop) => prop.name).join(', ')}. ` +
        'Use rep({ from }) to rename one, or rep.computed for a getter or a method.',
    )
  );
}

/** `lister` is the type whose representation lists the field: `owner`, or its mapped superclass. */
export function addListed(
  builder: Builder,
  owner: Type,
  name: string,
  options: ListedOptions,
  lister = owner,
): void {
  const label = `${owner.name}.${name}`;
  if (typeof options !== 'object' || !options) refuse(label, 'needs an options object, or none.');
  const from = options.from ?? name;
  if (!owner.meta) {
    checkOptions(label, options, [...LISTED, 'type']);
    const type: TypeRef = options.type
      ? outputType(label, options.type, builder)
      : { kind: 'dynamic', nullable: true };
    addField(owner, name, { ...options, origin: { kind: 'property', from }, type });
    return;
  }
  const prop = propertyOf(label, owner.meta, from);
  if (isRelation(prop)) addRelation(builder, owner, name, prop, options);
  else addColumn(builder, { owner, lister }, name, prop, options);
}

/** A property that is not persisted may still mirror another's column, as `chefId` does `chef`'s. */
const hasColumn = (meta: EntityMetadata, { fieldNames }: EntityProperty): boolean =>
  meta.virtual === true ||
  meta.props.some((other) => other.persist !== false && other.fieldNames?.includes(fieldNames[0]!));

function addColumn(
  builder: Builder,
  { owner, lister }: { owner: Type; lister: Type },
  name: string,
  prop: EntityProperty,
  options: ListedOptions,
): void {
  const label = `${owner.name}.${name}`;
  const { family } = owner;
  checkOptions(label, options, [...LISTED, 'filter', 'sort', 'type', ...(family ? ['lazy'] : [])]);
  if (!prop.formula && (prop.fieldNames ?? []).length === 0) {
    refuse(label, 'is not a column. Declare it with rep.computed.');
  }
  if (prop.persist === false && !prop.formula && !hasColumn(owner.meta!, prop)) {
    refuse(label, 'is not persisted, so it has no column. Declare it with rep.computed.');
  }
  const type = typeOfColumn(builder, lister, label, prop, options);
  const inner = innermost(type);
  const isJson = inner.kind === 'leaf' && inner.leaf === 'JSON' && !inner.custom;
  if (options.sort && (type.kind === 'list' || isJson)) {
    refuse(label, 'holds a list or JSON, which has no order. Remove "sort".');
  }
  if (options.filter && type.kind === 'list' && inner.kind === 'object') {
    refuse(label, 'holds a list of embeddables, which cannot be filtered. Remove "filter".');
  }
  if (!family) {
    addField(owner, name, {
      ...options,
      origin: { kind: 'property', from: prop.name, prop },
      type,
    });
  } else if (options.lazy ?? (prop.lazy || prop.formula)) {
    // A formula may read other tables, and the node should not go stale with those.
    addField(owner, name, { ...options, origin: { kind: 'lazy', prop, family }, type });
  } else {
    const slot = Families.reserve(family, { kind: 'column', prop, type });
    addField(owner, name, { ...options, origin: { kind: 'column', prop, slot }, type });
  }
}

function typeOfColumn(
  builder: Builder,
  lister: Type,
  label: string,
  prop: EntityProperty,
  options: ListedOptions,
): TypeRef {
  if (options.type) {
    const type = outputType(label, options.type, builder);
    if (prop.kind === ReferenceKind.EMBEDDED) refuse(label, 'is an embeddable. Remove "type".');
    if (innermost(type).kind === 'leaf') return type;
    refuse(label, "is a column, so its type must be a scalar, such as 'String!'.");
  }
  if (prop.kind !== ReferenceKind.EMBEDDED) {
    return columnTypeOf(prop, lister.name, (name) => builder.typeNamed(name) !== undefined);
  }
  if (prop.targetMeta!.polymorphs) {
    refuse(label, 'is a polymorphic embeddable. Declare it with rep.computed.');
  }
  const type = builder.embeddable(prop.targetMeta!);
  const nullable = prop.nullable === true;
  return prop.array
    ? { kind: 'list', of: { kind: 'object', type, nullable: false }, nullable }
    : { kind: 'object', type, nullable };
}

function addRelation(
  builder: Builder,
  owner: Type,
  name: string,
  prop: EntityProperty,
  options: ListedOptions,
): void {
  const label = `${owner.name}.${name}`;
  if (!owner.family) {
    refuse(label, 'is a relation inside an embeddable. Use rep.computed on the entity instead.');
  }
  const relation = builder.families.relation(label, owner.meta!, prop);
  const meta = prop.targetMeta!;
  const target = builder.typeOf(meta.class);
  if (!target?.family) {
    refuse(
      label,
      `leads to ${meta.className}, which has no representation. ` +
        `Add representation(${meta.className}, …) to "representations", or remove the field.`,
    );
  }
  const rows = { label, target, meta, relation, orderBy: options.orderBy };
  const { type: _, ...flags } = options;
  if (relation.many) {
    checkOptions(label, options, [...LISTED, 'filter', 'connection', 'count', 'orderBy']);
    addList(builder, owner, name, rows, flags);
    return;
  }
  checkOptions(label, options, [...LISTED, 'filter', 'sort', 'nullable']);
  const nullable =
    options.nullable ?? (!!(prop.nullable || prop.mappedBy || prop.where) || builder.mayHide(meta));
  addField(owner, name, {
    ...flags,
    type: { kind: 'object', type: target, nullable },
    origin: relation.direct
      ? {
          kind: 'reference',
          rows,
          slot: Families.reserve(owner.family, { kind: 'reference', relation }),
        }
      : { kind: 'one', rows },
  });
}

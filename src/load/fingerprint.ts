// A hash of all that decides what an entry holds, apart from its key and the database's rows.
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { digest } from '../plan/keys.ts';
import type { Family, Field, Model, Type, TypeRef } from '../representation/model.ts';
import type { Layout } from './catalog.ts';

function typeText(type: TypeRef): unknown {
  if (type.kind === 'list') return [typeText(type.of), type.nullable];
  if (type.kind === 'object') return [type.type.name, type.nullable];
  return type.kind === 'leaf'
    ? [type.leaf, type.id, type.nullable, [...(type.enum?.values ?? [])]]
    : type.kind;
}

const propText = (prop: EntityProperty): unknown[] => [
  [prop.name, prop.kind, prop.type, prop.fieldNames, prop.columnTypes, prop.object, prop.lazy],
  [prop.joinColumns, prop.inverseJoinColumns, prop.referencedColumnNames, prop.pivotTable],
  [prop.mappedBy, prop.where, prop.orderBy, prop.fixedOrderColumn, prop.formula],
  prop.customType?.constructor,
];

const metaText = (layout: Layout | undefined, meta: EntityMetadata): unknown[] => [
  [meta.className, meta.class, meta.discriminatorValue, meta.expression, meta.orderBy],
  layout?.tableOf(meta)?.name ?? meta.tableName,
  meta.props.map(propText),
];

function fieldText({ label, origin, type, guards, code }: Field): unknown[] {
  const details = {
    prop: 'prop' in origin ? origin.prop?.name : undefined,
    from: 'from' in origin ? origin.from : undefined,
    slot: 'slot' in origin ? origin.slot : undefined,
    rows: 'rows' in origin ? [origin.rows.relation?.prop.name, origin.rows.orderBy] : undefined,
    cached: 'ttl' in origin ? [origin.ttl, origin.dependsOn.map(dependencyText)] : undefined,
  };
  return [label, origin.kind, details, typeText(type), guards.map((guard) => guard.label), code];
}

const dependencyText = (on: Family | string): string =>
  typeof on === 'string' ? on : on.root.className;

const declaredText = (type: Type): unknown[] => [
  [type.name, type.meta?.className, type.ttl, type.identity, type.plain],
  [...type.fields.values()].map(fieldText),
];

/** Functions count by their text, which cannot show a change in what they call: hence `version`. */
export function fingerprintOf(model: Model, layout: Layout | undefined, settings: unknown): string {
  const parts = [
    settings,
    [...model.types, model.query].map(declaredText),
    model.families.map((family) => family.members.map((meta) => metaText(layout, meta))),
  ];
  const asText = (_: string, value: unknown): unknown =>
    ['function', 'bigint'].includes(typeof value) || value instanceof RegExp
      ? String(value)
      : value;
  return digest(JSON.stringify(parts, asText)).slice(0, 12);
}

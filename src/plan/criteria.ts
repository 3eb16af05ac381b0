// The arguments of a list, checked against the whitelist and turned into a tree for SQL.
import type { EntityProperty } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import { toWire } from '../representation/leaves.ts';
import {
  type Family,
  type Field,
  type Guard,
  innermost,
  type LeafRef,
  type Relation,
  type Rows,
  type Type,
  type TypeRef,
  type Values,
} from '../representation/model.ts';
import { isRecord } from './keys.ts';

/** A column: one property, or a path through embeddables. */
export interface Operand {
  readonly props: readonly EntityProperty[];
  readonly type: TypeRef;
}

export type Operator = (typeof ORDERED | typeof TEXTUAL)[number];

export type Condition =
  | { readonly kind: 'and' | 'or'; readonly of: readonly Condition[] }
  /** As in SQL, `not` of unknown is unknown; `fails` is true for false and for unknown. */
  | { readonly kind: 'not' | 'fails'; readonly of: Condition }
  | { readonly kind: 'exists'; readonly relation: Relation; readonly of: Condition }
  | {
      readonly kind: 'compare';
      readonly operand: Operand;
      readonly operator: Operator;
      readonly value: unknown;
    };

export interface Sort {
  /** The to-one relations that lead to the column. */
  readonly through: readonly Relation[];
  readonly operand: Operand;
  readonly descending: boolean;
}

export interface Criteria {
  readonly where?: Condition | undefined;
  readonly order: readonly Sort[];
  readonly first?: number | undefined;
  readonly offset?: number | undefined;
  readonly last?: number | undefined;
  readonly after?: string | undefined;
  readonly before?: string | undefined;
}

/** What criteria read beyond their own rows: the viewer must be allowed all of it. */
export interface Crossings {
  readonly guards: Set<Guard>;
  readonly families: Set<Family>;
}

const EQUAL = ['eq', 'ne', 'in', 'notIn', 'isNull'] as const;
const ORDERED = [...EQUAL, 'lt', 'lte', 'gt', 'gte'] as const;
const TEXTUAL = ['contains', 'startsWith'] as const;

export const LIST_ARGUMENTS = {
  list: ['where', 'orderBy', 'first', 'offset'],
  connection: ['where', 'orderBy', 'first', 'after', 'last', 'before'],
  count: ['where'],
  one: [],
} as const;

/** The comparisons that a column of this type offers. On a list, `contains` finds an element. */
export function operatorsOf(type: TypeRef): readonly Operator[] {
  if (type.kind !== 'leaf') return ['contains', 'isNull'];
  if (type.id || type.leaf === 'ID') return [...ORDERED, ...TEXTUAL];
  if (type.enum || (type.custom && type.leaf === 'JSON')) return ORDERED;
  if (type.leaf === 'String') return [...ORDERED, ...TEXTUAL];
  return ['Boolean', 'JSON', 'Bytes'].includes(type.leaf) ? EQUAL : ORDERED;
}

export function badInput(message: string): never {
  throw new PashminaError('BAD_USER_INPUT', message);
}

function entriesOf(value: unknown, place: string): [string, unknown][] {
  if (!isRecord(value)) badInput(`${place} must be an object.`);
  return Object.entries(value).filter(([, inner]) => inner !== undefined);
}

const listOf = (value: unknown): readonly unknown[] => (Array.isArray(value) ? value : [value]);

function cross({ target, pivot }: Relation, { families }: Crossings): void {
  families.add(target);
  if (pivot?.family) families.add(pivot.family);
}

function marked(type: Type, name: string, flag: 'filter' | 'sort', crossings: Crossings): Field {
  const field = type.fields.get(name);
  if (!field?.[flag]) {
    const names = [...type.fields.values()].filter((each) => each[flag]).map((each) => each.name);
    badInput(
      `${type.name}.${name} is not marked "${flag}". Marked: ${names.join(', ') || 'none'}.`,
    );
  }
  for (const guard of field.guards) crossings.guards.add(guard);
  if ('rows' in field.origin) cross(field.origin.rows.relation!, crossings);
  return field;
}

function compare(operand: Operand, label: string, comparisons: unknown): Condition[] {
  const { leaf, id } = innermost(operand.type) as LeafRef;
  const wire = (value: unknown): unknown => toWire(id ? 'ID' : leaf, value, 'BAD_USER_INPUT');
  const operators = operatorsOf(operand.type);
  return entriesOf(comparisons, label).flatMap(([name, given]): Condition[] => {
    const operator = operators.find((known) => known === name);
    if (!operator) badInput(`${label} has no "${name}". It has: ${operators.join(', ')}.`);
    if (given === null) {
      if (operator !== 'eq' && operator !== 'ne') return [];
      return [{ kind: 'compare', operand, operator: 'isNull', value: operator === 'eq' }];
    }
    let value: unknown;
    if (operator === 'isNull') value = toWire('Boolean', given, 'BAD_USER_INPUT');
    else if (operator === 'in' || operator === 'notIn') value = listOf(given).map(wire);
    else value = wire(given);
    return [{ kind: 'compare', operand, operator, value }];
  });
}

function condition(
  type: Type,
  where: unknown,
  crossings: Crossings,
  within: readonly EntityProperty[] = [],
): Condition {
  const of = entriesOf(where, `"where" on ${type.name}`).flatMap(([name, value]): Condition[] => {
    if (value === null) return [];
    const again = (inner: unknown): Condition => condition(type, inner, crossings, within);
    if (name === 'and' || name === 'or') return [{ kind: name, of: listOf(value).map(again) }];
    if (name === 'not') return [{ kind: 'not', of: again(value) }];

    const { origin, type: fieldType, label } = marked(type, name, 'filter', crossings);
    if ('rows' in origin) return related(origin.rows, value, crossings);
    const props = [...within, (origin as { prop: EntityProperty }).prop];
    if (fieldType.kind === 'object') return [condition(fieldType.type, value, crossings, props)];
    return compare({ props, type: fieldType }, label, value);
  });
  return { kind: 'and', of };
}

function related(rows: Rows, value: unknown, crossings: Crossings): Condition[] {
  const relation = rows.relation!;
  const exists = (of: Condition): Condition => ({ kind: 'exists', relation, of });
  if (!relation.many) return [exists(condition(rows.target, value, crossings))];
  return entriesOf(value, rows.label).flatMap(([quantifier, where]): Condition[] => {
    if (where === null) return [];
    const of = condition(rows.target, where, crossings);
    if (quantifier === 'some') return [exists(of)];
    if (quantifier === 'none') return [{ kind: 'not', of: exists(of) }];
    if (quantifier === 'every') return [{ kind: 'not', of: exists({ kind: 'fails', of }) }];
    return badInput(`${rows.label} has no "${quantifier}". It has: some, none, every.`);
  });
}

function sort(type: Type, item: unknown, crossings: Crossings, path: Sort): Sort[] {
  const entries = entriesOf(item, '"orderBy"').filter(([, value]) => value !== null);
  if (entries.length > 1) {
    badInput(
      'An "orderBy" item names one field, as objects have no order: [{ a: ASC }, { b: ASC }].',
    );
  }
  return entries.flatMap(([name, value]) => {
    const { origin, type: fieldType, label } = marked(type, name, 'sort', crossings);
    if ('rows' in origin) {
      const through = [...path.through, origin.rows.relation!];
      return sort(origin.rows.target, value, crossings, { ...path, through });
    }
    const props = [...path.operand.props, (origin as { prop: EntityProperty }).prop];
    const next = { ...path, operand: { props, type: fieldType } };
    if (fieldType.kind === 'object') return sort(fieldType.type, value, crossings, next);
    if (value !== 'ASC' && value !== 'DESC') badInput(`${label} sorts by 'ASC' or 'DESC'.`);
    return [{ ...next, descending: value === 'DESC' }];
  });
}

function size(args: Values, name: string): number | undefined {
  const value = args[name] ?? undefined;
  if (value === undefined || (Number.isSafeInteger(value) && (value as number) >= 0)) {
    return value as number | undefined;
  }
  return badInput(`"${name}" must be a whole number, 0 or more.`);
}

/** PostgreSQL takes far more than linear time to plan many joins. */
const MOST = { depth: 32, relations: 100, sorts: 32 };

function checkDepth(value: unknown, name: string, depth = 1): void {
  if (!isRecord(value)) return;
  if (depth > MOST.depth) badInput(`"${name}" is nested more than ${MOST.depth} levels deep.`);
  for (const inner of Object.values(value).flat()) checkDepth(inner, name, depth + 1);
}

function relationsIn(condition: Condition): number {
  if (condition.kind === 'compare') return 0;
  const inner = [condition.of].flat().reduce((sum, each) => sum + relationsIn(each), 0);
  return inner + (condition.kind === 'exists' ? 1 : 0);
}

export function criteriaOf(rows: Rows, args: Values, crossings: Crossings): Criteria {
  if (rows.relation) cross(rows.relation, crossings);
  const start: Sort = {
    through: [],
    operand: { props: [], type: { kind: 'dynamic', nullable: true } },
    descending: false,
  };
  const items = listOf(args.orderBy ?? rows.orderBy ?? []);
  if (items.length > MOST.sorts) badInput(`"orderBy" has more than ${MOST.sorts} items.`);
  for (const item of items) checkDepth(item, 'orderBy');
  checkDepth(args.where, 'where');
  const where = args.where == null ? undefined : condition(rows.target, args.where, crossings);
  const order = items.flatMap((item) => sort(rows.target, item, crossings, start));
  const joins = order.reduce((sum, { through }) => sum + through.length, 0);
  if (joins + (where ? relationsIn(where) : 0) > MOST.relations) {
    badInput(`"where" and "orderBy" cross more than ${MOST.relations} relations. Use "in".`);
  }
  return {
    where,
    order,
    first: size(args, 'first'),
    offset: size(args, 'offset'),
    last: size(args, 'last'),
    after: args.after == null ? undefined : String(args.after),
    before: args.before == null ? undefined : String(args.before),
  };
}

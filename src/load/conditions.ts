// A client's `where` as SQL.
import type { EntityProperty } from '@mikro-orm/core';
import { quoteArray, quoteText } from '../changes/sql.ts';
import type { Condition, Operand } from '../plan/criteria.ts';
import { isCustom } from '../representation/columns.ts';
import { fromWire, type Leaf } from '../representation/leaves.ts';
import { innermost, type LeafRef, type Relation, type TypeRef } from '../representation/model.ts';
import type { Column } from './catalog.ts';
import { dayOf } from './columns.ts';
import { storedInput } from './custom-types.ts';
import { checkText, integerText, isInstant, isInteger } from './ids.ts';
import { nameIn } from './source.ts';
import { equalities, type Range, type Statement } from './statement.ts';

const SIGNS = { eq: '=', ne: '<>', lt: '<', lte: '<=', gt: '>', gte: '>=' };

/** What the text inside a JSON column is cast to. */
const CASTS: Partial<Record<Leaf, string>> = {
  Int: 'numeric',
  Float: 'numeric',
  BigInt: 'numeric',
  Decimal: 'numeric',
  Boolean: 'boolean',
  DateTime: 'timestamptz',
  Date: 'date',
};

/** An operand in SQL. */
export interface Expression {
  readonly sql: string;
  /** Unknown for a formula, and inside JSON. */
  readonly column: Column | undefined;
  readonly prop: EntityProperty;
}

export function expressionOf(range: Range, { props, type }: Operand): Expression {
  let prop = props[0]!;
  let holder: EntityProperty | undefined;
  const path: string[] = [];
  for (const { name } of props.slice(1)) {
    if (prop.object) holder ??= prop;
    prop = prop.embeddedProps[name]!;
    if (holder) path.push(prop.fieldNames[0]!);
  }
  if (holder) {
    const json = `(${range.column(nameIn(range.source, holder))}::jsonb #> ${quoteArray(path)})`;
    return { sql: insideJson(json, type), column: undefined, prop };
  }
  if (prop.formula) return { sql: range.formula(prop), column: undefined, prop };
  const name = nameIn(range.source, prop);
  const column = range.source.columns[name];
  const sql = range.column(name);
  if (type.kind === 'leaf' && type.leaf === 'Date' && isInstant(column)) {
    return { sql: dayOf(sql, column), column, prop };
  }
  // PostgreSQL cannot compare these, and they are shown as text.
  const incomparable = column?.category === 'G' || /^(xml|json)$/.test(column?.type ?? '');
  return { sql: incomparable ? `${sql}::text` : sql, column, prop };
}

function insideJson(json: string, type: TypeRef): string {
  const { leaf } = innermost(type) as LeafRef;
  if (leaf === 'JSON') return `nullif(${json}, 'null')`;
  const cast = CASTS[leaf] ?? 'text';
  if (type.kind !== 'list') return `(${json} #>> '{}')::${cast}`;
  const literal = `(${json} #>> '{}')::${cast}[]`;
  const items = `array(select jsonb_array_elements_text(${json})::${cast})`;
  return `(case jsonb_typeof(${json}) when 'array' then ${items} when 'string' then ${literal} end)`;
}

function checkJson(key: string, value: unknown): unknown {
  checkText(key);
  return typeof value === 'string' ? checkText(value) : value;
}

/** Literals have no type of their own, so that PostgreSQL reads each as the column's. */
function literal(range: Range, { column, prop }: Expression, type: LeafRef, wire: unknown): string {
  if (isCustom(prop)) {
    const { platform } = range.source.layout;
    const value = storedInput(platform, prop, type.id ? wire : fromWire(type.leaf, wire));
    const sql =
      typeof value === 'object' ? platform.quoteValue(value) : quoteText(checkText(`${value}`));
    return prop.customType!.convertToDatabaseValueSQL?.(sql, platform) ?? sql;
  }
  if (type.leaf === 'JSON') return `${quoteText(JSON.stringify(wire, checkJson))}::jsonb`;
  if (type.leaf === 'Bytes') {
    return quoteText(`\\x${Buffer.from(`${wire}`, 'base64').toString('hex')}`);
  }
  // As a number, one that is out of the column's range is merely unequal.
  if (isInteger(column)) return typeof wire === 'number' ? `${wire}` : integerText(`${wire}`);
  return quoteText(checkText(String(wire)));
}

function comparison(range: Range, condition: Condition & { kind: 'compare' }): string {
  const { operand, operator, value } = condition;
  const expression = expressionOf(range, operand);
  const type = innermost(operand.type) as LeafRef;
  const show = (wire: unknown): string => literal(range, expression, type, wire);
  const asJson = type.leaf === 'JSON' && !isCustom(expression.prop) && operand.type.kind === 'leaf';
  const sql = asJson ? `${expression.sql}::jsonb` : expression.sql;

  if (operator === 'isNull') return `${expression.sql} is ${value ? '' : 'not '}null`;
  if (operator === 'in' || operator === 'notIn') {
    const items = (value as unknown[]).map(show);
    if (items.length === 0) return String(operator === 'notIn');
    return `${sql} ${operator === 'in' ? 'in' : 'not in'} (${items.join(', ')})`;
  }
  if (operator !== 'contains' && operator !== 'startsWith') {
    return `${sql} ${SIGNS[operator]} ${show(value)}`;
  }
  if (operand.type.kind === 'list') {
    return type.leaf === 'JSON'
      ? `to_jsonb(${sql}) @> jsonb_build_array(${show(value)})`
      : `${show(value)} = any(${sql})`;
  }
  const text = checkText(value as string).replace(/[\\%_]/g, '\\$&');
  let subject = expression.column?.category === 'S' ? sql : `${sql}::text`;
  // Before PostgreSQL 18, LIKE refuses a collation under which different strings can be equal.
  if (expression.column?.deterministic === false) subject += ' collate "C"';
  return `${subject} like ${quoteText(`${operator === 'contains' ? '%' : ''}${text}%`)}`;
}

/** The rows related to those of `from`: what to put in FROM, and the condition that ties them. */
export function follow(
  statement: Statement,
  from: Range,
  relation: Relation,
): { target: Range; sql: string; on: string } {
  const columns = (range: Range, names: readonly string[]): string[] =>
    names.map((name) => range.column(name));
  const target = statement.target(relation);
  const near = columns(from, relation.from);
  const far = columns(target, relation.to);
  if (!relation.pivot) return { target, sql: target.sql, on: equalities(near, far) };
  const pivot = statement.pivot(relation.pivot);
  return {
    target,
    sql: `${pivot.sql} join ${target.sql} on ${equalities(columns(pivot, relation.pivot.to), far)}`,
    on: equalities(near, columns(pivot, relation.pivot.from)),
  };
}

export function conditionSql(statement: Statement, range: Range, condition: Condition): string {
  switch (condition.kind) {
    case 'and':
    case 'or': {
      const parts = condition.of.map((each) => conditionSql(statement, range, each));
      if (parts.length < 2) return parts[0] ?? String(condition.kind === 'and');
      return `(${parts.join(` ${condition.kind} `)})`;
    }
    case 'not':
      return `not (${conditionSql(statement, range, condition.of)})`;
    case 'fails':
      return `(${conditionSql(statement, range, condition.of)}) is not true`;
    case 'exists': {
      const { target, sql, on } = follow(statement, range, condition.relation);
      const where = conditionSql(statement, target, condition.of);
      return `exists (select from ${sql} where ${on} and ${where})`;
    }
    case 'compare':
      return comparison(range, condition);
  }
}

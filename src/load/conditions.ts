// A client's `where` as SQL.
import type { EntityProperty } from '@mikro-orm/core';
import { quoteArray, quoteText } from '../changes/sql.ts';
import { badInput, type Condition, type Operand } from '../plan/criteria.ts';
import { isCustom } from '../representation/columns.ts';
import { fromWire, type Leaf } from '../representation/leaves.ts';
import { innermost, type LeafRef, type Relation } from '../representation/model.ts';
import type { Column } from './catalog.ts';
import { checkText, integerText, isInteger, stored } from './ids.ts';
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
  JSON: 'jsonb',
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
    const json = `${range.column(holder.fieldNames[0]!)}::jsonb`;
    const sql =
      type.kind === 'list'
        ? `array(select jsonb_array_elements_text(nullif(${json} #> ${quoteArray(path)}, 'null')))`
        : `(${json} #>> ${quoteArray(path)})::${CASTS[(type as LeafRef).leaf] ?? 'text'}`;
    return { sql, column: undefined, prop };
  }
  if (prop.formula) return { sql: range.formula(prop), column: undefined, prop };
  const [name] = prop.fieldNames;
  return { sql: range.column(name!), column: range.source.columns[name!], prop };
}

/** Literals have no type of their own, so that PostgreSQL reads each as the column's. */
function literal(range: Range, { column, prop }: Expression, type: LeafRef, wire: unknown): string {
  if (isCustom(prop)) {
    const platform = range.source.layout.orm.driver.getPlatform();
    let value: unknown;
    try {
      value = stored(range.source, prop, type.id ? wire : fromWire(type.leaf, wire));
    } catch {
      badInput(`${JSON.stringify(wire).slice(0, 80)} is not a valid ${prop.name}.`);
    }
    const sql =
      typeof value === 'string' ? quoteText(checkText(value)) : platform.quoteValue(value);
    return prop.customType!.convertToDatabaseValueSQL?.(sql, platform) ?? sql;
  }
  if (type.leaf === 'JSON') return `${quoteText(JSON.stringify(wire))}::jsonb`;
  if (type.leaf === 'Bytes')
    return quoteText(`\\x${Buffer.from(`${wire}`, 'base64').toString('hex')}`);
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
  if (operand.type.kind === 'list') return `${show(value)} = any(${sql})`;
  const text = checkText(value as string).replace(/[\\%_]/g, '\\$&');
  const subject = expression.column?.category === 'S' ? sql : `${sql}::text`;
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
  const pivot = statement.table(relation.pivot.meta);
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

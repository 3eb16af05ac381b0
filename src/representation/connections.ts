// Lists of rows as fields, and the types of Relay connections.
import { refuse } from './checks.ts';
import { addField, type Builder, type FieldParts, newType } from './field.ts';
import type { Leaf } from './leaves.ts';
import type { Field, Rows, Type, TypeRef } from './model.ts';

const leaf = (name: Leaf, nullable = false): TypeRef => ({ kind: 'leaf', leaf: name, nullable });
const object = (type: Type): TypeRef => ({ kind: 'object', type, nullable: false });
const listOf = (type: Type): TypeRef => ({ kind: 'list', of: object(type), nullable: false });

function record(name: string, fields: Record<string, TypeRef>): Type {
  const type = newType(name);
  for (const [part, partType] of Object.entries(fields)) {
    addField(type, part, { origin: { kind: 'part' }, type: partType });
  }
  return type;
}

export const pageInfoType = (): Type =>
  record('PageInfo', {
    hasNextPage: leaf('Boolean'),
    hasPreviousPage: leaf('Boolean'),
    startCursor: leaf('String', true),
    endCursor: leaf('String', true),
  });

export function connectionType(node: Type, pageInfo: Type): Type {
  const edge = record(`${node.name}Edge`, { cursor: leaf('String'), node: object(node) });
  const connection = newType(`${node.name}Connection`);
  const parts = {
    edges: listOf(edge),
    nodes: listOf(node),
    pageInfo: object(pageInfo),
    totalCount: leaf('Int'),
  };
  for (const [name, type] of Object.entries(parts)) {
    addField(connection, name, { origin: { kind: 'page' }, type });
  }
  return connection;
}

/** Adds a list, with the connection and the count that it asks for. They share its guard. */
export function addList(
  builder: Builder,
  owner: Type,
  name: string,
  rows: Rows,
  options: Partial<FieldParts> & { readonly connection?: boolean; readonly count?: boolean },
): void {
  const { guards, deprecated } = addField(owner, name, {
    ...options,
    origin: { kind: 'list', rows },
    type: listOf(rows.target),
  });
  if (options.connection) {
    const type = object(builder.connectionOf(rows.target));
    const origin = { kind: 'connection', rows } as const;
    addField(owner, `${name}Connection`, { origin, type, guards, deprecated });
  }
  if (options.count) {
    const origin = { kind: 'count', rows } as const;
    addField(owner, `${name}Count`, { origin, type: leaf('Int'), guards, deprecated });
  }
}

/** A list's default order must be one that a client could ask for. */
export function checkDefaultOrder({ origin, label }: Field): void {
  if (origin.kind !== 'list' || origin.rows.orderBy === undefined) return;
  const { target, orderBy } = origin.rows;
  const check = (type: Type, item: unknown): void => {
    const [entry, ...others] = typeof item === 'object' && item ? Object.entries(item) : [];
    if (!entry || others.length > 0) {
      refuse(label, `needs a list as "orderBy", with one field an item: [{ name: 'ASC' }].`);
    }
    const [name, direction] = entry;
    const field = type.fields.get(name);
    if (!field?.sort) {
      refuse(label, `is ordered by ${type.name}.${name}. List that with rep({ sort: true }).`);
    }
    if (field.type.kind === 'object') check(field.type.type, direction);
    else if (direction !== 'ASC' && direction !== 'DESC') {
      refuse(label, `must order ${type.name}.${name} by 'ASC' or 'DESC'.`);
    }
  };
  for (const item of [orderBy].flat()) check(target, item);
}

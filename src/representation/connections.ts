// Lists of rows as fields, and the types of Relay connections.
import { addField, type Builder, type FieldParts, newType } from './field.ts';
import type { Leaf } from './leaves.ts';
import type { Rows, Type, TypeRef } from './model.ts';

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

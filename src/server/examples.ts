// Operations for the pages to open on, made from the model.
import { parse, print } from 'graphql';
import {
  type Field,
  innermost,
  type Model,
  type Type,
  type TypeRef,
} from '../representation/model.ts';

const requiredOf = ({ args }: Field): [string, TypeRef][] =>
  [...args].flatMap(([name, { type, default: given }]) =>
    type.nullable || given !== undefined ? [] : [[name, type] as [string, TypeRef]],
  );

/** Anyone can select it, with no argument. */
const isOpen = (field: Field): boolean =>
  field.guards.length === 0 &&
  !field.deprecated &&
  requiredOf(field).length === 0 &&
  !['lookup', 'live', 'run'].includes(field.origin.kind);

const objectOf = ({ type }: Field): Type | undefined => {
  const inner = innermost(type);
  return inner.kind === 'object' ? inner.type : undefined;
};

const indent = (text: string): string => text.replace(/^/gm, '  ');

/** The field with a few leaves and, while `depth` lasts, one relation. */
function select(field: Field, depth: number, args = ''): string {
  const type = objectOf(field);
  if (!type) return field.name + args;
  const open = [...type.fields.values()].filter(isOpen);
  const leaves = open.filter(
    ({ origin }) => origin.kind === 'column' || origin.kind === 'property',
  );
  const relation = ['reference', 'list']
    .map((kind) => open.find(({ origin }) => origin.kind === kind))
    .find((found) => found && depth > 0);
  const names = leaves.filter((leaf) => !objectOf(leaf)).map(({ name }) => name);
  const lines = names.length > 0 ? names.slice(0, 2) : ['__typename'];
  if (relation) lines.push(select(relation, depth - 1));
  const head = field.name + (field.origin.kind === 'list' ? '(first: 3)' : args);
  return `${head} {\n${indent(lines.join('\n'))}\n}`;
}

/** A query that runs as it is, whoever sends it. */
export function exampleQuery({ query }: Model): string {
  const open = [...query.fields.values()].filter(isOpen);
  const field = open.find(({ origin }) => origin.kind === 'list') ?? open[0];
  return `{\n${indent(field ? select(field, 1) : '__typename')}\n}\n`;
}

/** The user's example, on several lines if it was on one. */
export function laidOut(query: string): string {
  try {
    return /[\n#]/.test(query) ? query : print(parse(query));
  } catch {
    // The editor shows where the mistake is.
    return query;
  }
}

function literalOf(name: string, type: TypeRef): string | undefined {
  if (type.kind !== 'leaf') return type.kind === 'list' ? '[]' : undefined;
  if (type.enum) return [...type.enum.values.keys()][0];
  if (['ID', 'Int', 'Float'].includes(type.leaf)) return '1';
  if (type.leaf === 'Boolean') return 'true';
  return type.leaf === 'String' ? `"A new ${name}"` : undefined;
}

/** The first mutation of a row whose arguments are simple enough to make up. */
export function exampleMutation({ mutation }: Model): string | undefined {
  for (const field of mutation.fields.values()) {
    const args = requiredOf(field).map(([name, type]) => [name, literalOf(name, type)]);
    if (!objectOf(field) || args.some(([, literal]) => literal === undefined)) continue;
    const list = args.length > 0 ? `(${args.map((each) => each.join(': ')).join(', ')})` : '';
    return `mutation {\n${indent(select(field, 0, list))}\n}\n`;
  }
  return undefined;
}

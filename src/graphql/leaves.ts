// Scalars and enums, and the one function that says how their values are shown.
import {
  GraphQLBoolean,
  GraphQLFloat,
  GraphQLID,
  GraphQLInt,
  GraphQLScalarType,
  GraphQLString,
  valueFromASTUntyped,
} from 'graphql';
import { GraphQLJSON, GraphQLUUID } from 'graphql-scalars';
import { PashminaError } from '../errors.ts';
import { fromWire, type Leaf, toWire } from '../representation/leaves.ts';
import type { LeafRef } from '../representation/model.ts';
import { forClient } from './errors.ts';

// graphql-scalars has types by these names too, but they drop microseconds, or send large numbers
// as JSON numbers, which clients round.
function scalar(name: Leaf, description: string): GraphQLScalarType {
  const parse = (value: unknown): unknown => {
    try {
      return fromWire(name, toWire(name, value, 'BAD_USER_INPUT'));
    } catch (error) {
      throw forClient(error);
    }
  };
  return new GraphQLScalarType({
    name,
    description,
    serialize: (value) => toWire(name, value),
    parseValue: parse,
    parseLiteral: (node, variables) =>
      parse('value' in node ? node.value : valueFromASTUntyped(node, variables)),
  });
}

export const SCALARS: Readonly<Record<Leaf, GraphQLScalarType>> = {
  String: GraphQLString,
  ID: GraphQLID,
  Int: GraphQLInt,
  Float: GraphQLFloat,
  Boolean: GraphQLBoolean,
  JSON: GraphQLJSON,
  UUID: GraphQLUUID,
  BigInt: scalar('BigInt', 'A whole number of any size, as a string of digits.'),
  Decimal: scalar('Decimal', 'An exact decimal number, as a string.'),
  DateTime: scalar(
    'DateTime',
    'An instant in RFC 3339 form. Answers are in UTC, to the microsecond.',
  ),
  Date: scalar('Date', 'A calendar day: YYYY-MM-DD.'),
  Bytes: scalar('Bytes', 'Binary data, in base64.'),
};

export const leafName = ({ id, leaf }: LeafRef): Leaf => (id ? 'ID' : leaf);

const idText = (value: unknown): string =>
  typeof value === 'object' ? (toWire('ID', value) as string) : String(value);

/** Gives a wire value as its GraphQL type takes it, and throws if that type cannot show it. */
export function checker(label: string, type: LeafRef): (value: unknown) => unknown {
  const leaf = leafName(type);
  if (leaf === 'ID') return idText;
  if (leaf === 'JSON') return (value) => value;
  if (!type.enum) return (value) => toWire(leaf, value);
  const known = new Set<unknown>(type.enum.values.values());
  return (value) => {
    if (known.has(value)) return value;
    throw new PashminaError('BAD_VALUE', `${label} holds a value that ${type.enum!.name} lacks.`);
  };
}

/** What `JSON.stringify` might not leave as it is. */
const ESCAPED = /[^ !#-[\]-\ud7ff]/;

/** Gives the JSON text that graphql-js would give for the checked value. */
export function writer(label: string, type: LeafRef): (value: unknown) => string {
  const check = checker(label, type);
  if (type.enum && !type.id) {
    const texts = new Map<unknown, string>(
      [...type.enum.values].map(([name, value]) => [value, `"${name}"`]),
    );
    return (value) => texts.get(check(value))!;
  }
  const slow = (value: unknown): string => JSON.stringify(check(value));
  const text = (value: unknown): string =>
    typeof value === 'string' && !ESCAPED.test(value) ? `"${value}"` : slow(value);
  switch (leafName(type)) {
    case 'ID':
      return (value) => (typeof value === 'number' ? `"${value}"` : text(value));
    case 'Int':
      return (value) =>
        typeof value === 'number' && (value | 0) === value ? `${value}` : slow(value);
    case 'Boolean':
      return (value) => (typeof value === 'boolean' ? `${value}` : slow(value));
    case 'String':
      return text;
    default:
      return slow;
  }
}

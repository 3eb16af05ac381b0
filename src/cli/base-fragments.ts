// A GraphQL fragment for each type's `base` fields, so that clients can write `...RecipeBase`.
import { type GraphQLSchema, isCompositeType } from 'graphql';
import { type Field, innermost, type Model, type Type } from '../representation/model.ts';

const HEADER = '# Written by "pashmina schema --write", from the fields marked `base`.';

export function baseFragments(model: Model, schema: GraphQLSchema): string {
  const fragments = model.types
    .filter((type) => isCompositeType(schema.getType(type.name)) && baseFields(type).length > 0)
    .map((type) => `fragment ${type.name}Base on ${type.name} ${selection(type, [])}`);
  return [HEADER, ...fragments].join('\n\n');
}

/** A fragment has no way to supply a required argument. */
const baseFields = (type: Type): Field[] =>
  [...type.fields.values()].filter(
    ({ base, args }) =>
      base && [...args.values()].every((arg) => arg.type.nullable || arg.default !== undefined),
  );

/** Related objects are spelt out, and not spread, since fragments may not form a cycle. */
function selection(type: Type, above: readonly Type[]): string {
  const indent = '  '.repeat(above.length);
  const lines = baseFields(type).flatMap(({ name, type: fieldType }) => {
    const inner = innermost(fieldType);
    if (inner.kind !== 'object') return [name];
    return above.includes(type) ? [] : [`${name} ${selection(inner.type, [...above, type])}`];
  });
  const body = (lines.length > 0 ? lines : ['__typename']).map((line) => `${indent}  ${line}\n`);
  return `{\n${body.join('')}${indent}}`;
}

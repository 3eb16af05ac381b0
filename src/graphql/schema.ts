// The model as a GraphQL schema.
import {
  type GraphQLFieldConfigMap,
  type GraphQLFieldResolver,
  GraphQLInterfaceType,
  GraphQLList,
  GraphQLNonNull,
  GraphQLObjectType,
  type GraphQLOutputType,
  GraphQLSchema,
  type GraphQLTypeResolver,
  validateSchema,
} from 'graphql';
import { refuse } from '../representation/checks.ts';
import {
  type Field,
  innermost,
  type LeafRef,
  type Model,
  type Type,
  type TypeRef,
} from '../representation/model.ts';
import { ArgumentTypes } from './arguments.ts';
import { NamedTypes } from './named-types.ts';

/** What makes a schema run. */
export interface Behaviour {
  resolverOf(field: Field): GraphQLFieldResolver<unknown, unknown>;
  typeResolverOf(type: Type): GraphQLTypeResolver<unknown, unknown>;
}

type Composite = GraphQLObjectType | GraphQLInterfaceType;

/** The schema. Without `behaviour` it has no resolvers, and needs no database. */
export function describeSchema(model: Model, behaviour?: Behaviour): GraphQLSchema {
  if (model.query.fields.size === 0) {
    refuse(
      'GraphQL',
      'needs a root field. Give a representation "one" or "many", or add "queries".',
    );
  }
  const names = new NamedTypes();
  const argumentTypes = new ArgumentTypes(names, model.types);

  const typeOf = (field: Field, type: TypeRef): GraphQLOutputType => {
    if (type.kind === 'dynamic') {
      refuse(field.label, "is in GraphQL's reach, so it needs a type: rep({ type: 'String!' }).");
    }
    let inner: GraphQLOutputType;
    if (type.kind === 'list') inner = new GraphQLList(typeOf(field, type.of));
    else inner = type.kind === 'object' ? composite(type.type) : names.leaf(type as LeafRef);
    return type.nullable ? inner : new GraphQLNonNull(inner);
  };

  const composite = (type: Type): Composite =>
    names.once(type.name, type, () => {
      const isObject = type.own === type;
      const fields = (): GraphQLFieldConfigMap<unknown, unknown> =>
        Object.fromEntries(
          [...type.fields].map(([name, field]) => [
            name,
            {
              type: typeOf(field, field.type),
              args: argumentTypes.of(field),
              description: field.description,
              deprecationReason: field.deprecated,
              resolve: isObject ? behaviour?.resolverOf(field) : undefined,
            },
          ]),
        );
      const interfaces = (): GraphQLInterfaceType[] =>
        ancestorsOf(type)
          .filter((ancestor) => reached.has(ancestor))
          .map(composite) as GraphQLInterfaceType[];
      const config = { name: type.name, description: type.description, fields, interfaces };
      return isObject
        ? new GraphQLObjectType(config)
        : new GraphQLInterfaceType({ ...config, resolveType: behaviour?.typeResolverOf(type) });
    });

  // Entities are all there, for hand-written fields to return. Plain classes may be for `represent`.
  const isTyped = (type: Type): boolean =>
    [...type.fields.values()].every((field) => field.type.kind !== 'dynamic');
  const reached = reachableFrom([
    model.query,
    ...(model.mutation.fields.size > 0 ? [model.mutation] : []),
    ...model.types.filter((type) => type.family),
  ]);
  for (const type of [...reached]) {
    for (const ancestor of ancestorsOf(type)) if (isTyped(ancestor)) reached.add(ancestor);
  }
  const schema = new GraphQLSchema({
    query: composite(model.query) as GraphQLObjectType,
    mutation: reached.has(model.mutation) ? (composite(model.mutation) as GraphQLObjectType) : null,
    types: [...reached].map(composite),
  });
  const [problem] = validateSchema(schema);
  if (problem) refuse('The GraphQL schema', `is not valid: ${problem.message}`);
  return schema;
}

const ancestorsOf = ({ parent }: Type): Type[] => (parent ? [parent, ...ancestorsOf(parent)] : []);

function reachableFrom(roots: readonly Type[]): Set<Type> {
  const reached = new Set(roots);
  for (const type of reached) {
    for (const variant of type.variants) reached.add(variant);
    for (const field of type.fields.values()) {
      const inner = innermost(field.type);
      if (inner.kind === 'object') reached.add(inner.type);
    }
  }
  return reached;
}

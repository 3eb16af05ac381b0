import { GraphQLEnumType, type GraphQLNamedType, type GraphQLScalarType } from 'graphql';
import { refuse } from '../representation/checks.ts';
import type { LeafRef } from '../representation/model.ts';
import { leafName, SCALARS } from './leaves.ts';

/** Makes each named type once, and refuses a name that two things want. */
export class NamedTypes {
  readonly #types = new Map<string, { owner: unknown; type: GraphQLNamedType }>();

  /** Calls with equal `owner`s get the same type. */
  once<T extends GraphQLNamedType>(name: string, owner: unknown, make: () => T): T {
    const known = this.#types.get(name) ?? { owner, type: make() };
    if (known.owner !== owner) {
      refuse(
        name,
        'is the name of two GraphQL types. Rename one: representation(…, { name }) or input(name, …).',
      );
    }
    this.#types.set(name, known);
    return known.type as T;
  }

  leaf(type: LeafRef): GraphQLScalarType | GraphQLEnumType {
    if (!type.enum || type.id) {
      const scalar = SCALARS[leafName(type)];
      return this.once(scalar.name, scalar, () => scalar);
    }
    const { name, values } = type.enum;
    const config = Object.fromEntries([...values].map(([key, value]) => [key, { value }]));
    // Columns of one native enum each describe it.
    return this.once(
      name,
      JSON.stringify(config),
      () => new GraphQLEnumType({ name, values: config }),
    );
  }
}

import { refuse } from './checks.ts';
import type {
  CachedQueryOptions,
  FieldDeclarations,
  KnownNames,
  Rep,
  Representation,
  RootDeclaration,
  RunOptions,
  TypeOptions,
} from './declaration.ts';
import { nameOf } from './type-refs.ts';
import type { ArgSpecs, Input, Instance, Subject, TypeSpec } from './type-strings.ts';

const rep = Object.assign((options = {}) => ({ kind: 'listed', type: undefined, options }), {
  computed: (type: TypeSpec, options: object) => ({ kind: 'computed', type, options }),
  live: (type: TypeSpec, options: object) => ({ kind: 'live', type, options }),
});

/**
 * Lists what may be shown of an entity, an embeddable or a plain class.
 *
 * ```ts
 * const RecipeRep = representation(
 *   Recipe,
 *   (rep) => ({ id: rep({ base: true }), title: rep({ sort: true }), chef: rep() }),
 *   { one: 'recipe', many: 'recipes' },
 * );
 * ```
 */
export function representation<S extends Subject, Fields extends FieldDeclarations>(
  subject: S,
  fields: (rep: Rep<Instance<S>>) => Fields & KnownNames<Instance<S>, Fields>,
  options: TypeOptions<Instance<S>> = {},
): Representation<S, Fields> {
  if (typeof fields !== 'function') {
    refuse(`representation(${nameOf(subject)})`, 'needs a function: (rep) => ({ id: rep() }).');
  }
  return { kind: 'representation', subject, fields: fields(rep as Rep<Instance<S>>), options };
}

/**
 * A root field that writes. `run` gets an entity manager in a transaction, which is flushed and
 * committed when it returns and rolled back when it throws.
 *
 * ```ts
 * mutation({
 *   args: { id: 'ID!', title: 'String!' },
 *   returns: RecipeRep,
 *   run: async ({ id, title }, { em }) => em.assign(await em.findOneOrFail(Recipe, +id), { title }),
 * });
 * ```
 */
export function mutation<
  const Type extends TypeSpec,
  const A extends ArgSpecs = Record<never, never>,
>(options: RunOptions<Type, A>): RootDeclaration<'mutation'> {
  return { kind: 'mutation', options };
}

/**
 * A root field that reads. With `dependsOn` it is cached, and so does not see the context. Without,
 * it sees the context and runs on every request. Entities that it returns are cached either way.
 *
 * ```ts
 * query({ returns: [RecipeRep], dependsOn: [Recipe], run: (_, { em }) => em.findAll(Recipe) });
 * ```
 */
export function query<const Type extends TypeSpec, const A extends ArgSpecs = Record<never, never>>(
  options: RunOptions<Type, A>,
): RootDeclaration<'query'>;
export function query<
  const Type extends TypeSpec,
  const A extends ArgSpecs = Record<never, never>,
  Varied = undefined,
>(options: CachedQueryOptions<Type, A, Varied>): RootDeclaration<'query'>;
export function query(options: object): RootDeclaration<'query'> {
  return { kind: 'query', options };
}

/** An input object for arguments: `input('ReviewInput', { stars: 'Int!', body: 'String' })`. */
export function input<const A extends ArgSpecs>(
  name: string,
  fields: A,
  options: { readonly description?: string } = {},
): Input<A> {
  return { kind: 'input', name, fields, description: options.description };
}

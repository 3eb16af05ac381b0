// What a selection may name, and what `represent()` gives for it. Nothing here runs.
import type { Collection, Reference, ScalarReference } from '@mikro-orm/core';
import type { Args, Instance, ObjectOf, Shows } from '../representation/type-strings.ts';

type Primitive = string | number | boolean | bigint | Date | Uint8Array;
type Flat<T> = { [Key in keyof T]: T[Key] } & {};
type Merged<Union> = (Union extends unknown ? (each: Union) => void : never) extends (
  all: infer All,
) => void
  ? All
  : never;
type Names<T> = keyof T & string;
type Or<T, Otherwise> = [T] extends [never] ? Otherwise : T;

/** A query builder that has not run. */
interface Query<T> {
  getResultList(): Promise<T[]>;
}

// The compiler compares shapes, to which a small entity looks like the superclass of a large one.
// So a representation of the very same properties comes first.
type Exact<R, T> = R extends { subject: infer S }
  ? [Names<T>, Names<Instance<S>>] extends [Names<Instance<S>>, Names<T>]
    ? R
    : never
  : never;
type Above<R, T> = R extends { subject: infer S } ? (T extends Instance<S> ? R : never) : never;
type Defined = { subject: { properties: object } };
/** What `defineEntity` makes shows whether it inherits. A class does not. */
type Inherited<R, T, Own> = Own extends Defined
  ? Names<T> extends keyof Own['subject']['properties']
    ? never
    : Above<R, T>
  : Above<Exclude<R, Defined>, T>;
type Representations<R, T, Own = Exact<R, T>> = [Own] extends [never]
  ? Above<R, T>
  : Own | Inherited<R, T, Own>;

type FieldsOf<R, T> =
  Representations<R, T> extends infer Found extends { fields: unknown }
    ? [Found] extends [never]
      ? never
      : Merged<Found['fields']>
    : never;

/** The objects inside a value, through lists, references, queries and calls. */
type Inside<V> = V extends Primitive | null | undefined
  ? never
  : V extends Reference<infer T>
    ? T
    : V extends Collection<infer T, infer _>
      ? T
      : V extends
            | readonly (infer T)[]
            | ReadonlySet<infer T>
            | ReadonlyMap<unknown, infer T>
            | Query<infer T>
        ? Inside<T>
        : V extends () => infer T
          ? Inside<Awaited<T>>
          : V;

/** The represented ones among those, through dictionaries and envelopes too. */
type Targets<R, V, T = Inside<V>> = T extends unknown
  ? [FieldsOf<R, T>] extends [never]
    ? string extends keyof T
      ? Inside<T[string & keyof T]>
      : T
    : T
  : never;

/** What a field holds before it is shown. */
type Held<T, Name, Field> = Field extends { kind: 'listed'; options: infer Options }
  ? T[(Options extends { from: infer From } ? From : Name) & keyof T]
  : Field extends { type: infer Spec }
    ? Spec extends string
      ? Shows<Spec>
      : Spec extends readonly [infer Item]
        ? ObjectOf<Item>[]
        : ObjectOf<Spec> | null
    : never;

type Flagged<Fields, Flag extends string> = {
  [Name in Names<Fields>]: Fields[Name] extends { options: { [Key in Flag]: true } } ? Name : never;
}[Names<Fields>];

/** The arguments of a to-many relation, as in GraphQL. */
interface ListArguments {
  readonly where?: object;
  readonly orderBy?: readonly object[];
  readonly first?: number;
  readonly offset?: number;
}

type ArgumentsOf<Field> = Field extends { options: { args: infer A } }
  ? Partial<Args<A>>
  : ListArguments;

type Nested<R, T, Fields> = {
  readonly [Name in Names<Fields>]?: Fields[Name] extends infer Field
    ? Choice<R, Targets<R, Held<T, Name, Field>>> extends infer Inner
      ? Inner | (ArgumentsOf<Field> & { readonly select?: Inner })
      : never
    : never;
} & {
  readonly [Name in Flagged<Fields, 'count'> as `${Name}Count`]?: Pick<ListArguments, 'where'>;
} & {
  readonly [Name in Flagged<Fields, 'connection'> as `${Name}Connection`]?: object;
};

type Selectable<R, T, Fields = FieldsOf<R, T>> = [Fields] extends [never]
  ? Names<T>
  : Names<Fields> | `${Flagged<Fields, 'count'>}Count`;

/** In an array of several classes, a name must be listed by each. */
type Common<R, T> =
  Merged<T extends unknown ? { name: Selectable<R, T> } : never> extends { name: infer Name }
    ? Name
    : never;

type Keyed<R, T> = Merged<T extends unknown ? Nested<R, T, Or<FieldsOf<R, T>, object>> : never>;
type Items<R, T> = readonly (Common<R, T> | (object & Keyed<R, T>))[];
type Choice<R, T> = Items<R, T> | { readonly definitions: Items<R, T> };

type IsEnvelope<R, V> = V extends
  | Primitive
  | Query<unknown>
  | Iterable<unknown>
  | Reference<object>
  | null
  | undefined
  ? false
  : [FieldsOf<R, V>] extends [never]
    ? true
    : false;

type ByKey<R, V> = readonly (
  | Names<V>
  | (object & { readonly [Key in Names<V>]?: Choice<R, Targets<R, V[Key]>> })
)[];

/** What may be selected of a subject, given the representations `R`. */
export type Selection<R, Subject> =
  true extends IsEnvelope<R, Subject>
    ? ByKey<R, Subject> | Choice<R, Targets<R, Subject[keyof Subject]>>
    : Choice<R, Inside<Subject>>;

type ListOf<S> = S extends { readonly definitions: infer List }
  ? List
  : S extends { readonly select: infer Inner }
    ? ListOf<Inner>
    : S extends readonly unknown[]
      ? S
      : [];
type ItemOf<S> = ListOf<S> extends readonly (infer Item)[] ? Item : never;
type Named<Item> = Item extends string
  ? Item
  : { [Name in Names<Item>]-?: Item[Name] extends undefined ? never : Name }[Names<Item>];
type Beneath<Item, Name> = Item extends string ? never : ItemOf<Item[Name & keyof Item]>;

/** The keys that are not listed. The compiler lets an inferred object have keys beyond its constraint. */
type Stray<R, T, Item, Fields = FieldsOf<R, T>> = [Fields] extends [never]
  ? never
  : Item extends string
    ? never
    : {
        [Name in Named<Item>]: Name extends keyof Fields
          ? Stray<R, Targets<R, Held<T, Name, Fields[Name]>>, Beneath<Item, Name>>
          : Name extends keyof Keyed<R, T>
            ? never
            : Name;
      }[Named<Item>];

/** Makes such a key a compile error that names it. */
export type Listed<R, Subject, S, Keys = Stray<R, Inside<Subject>, ItemOf<S>>> = [Keys] extends [
  never,
]
  ? unknown
  : `${Keys & string} is not listed`;

type ShownField<R, T, Fields, Name, Item> = Name extends keyof Fields
  ?
      | (Fields[Name] extends { type: infer Spec extends string }
          ? Shows<Spec>
          : Shown<R, Held<T, Name, Fields[Name]>, Beneath<Item, Name>>)
      | (Fields[Name] extends { options: { allow: (ctx: never) => unknown } } ? null : never)
  : Name extends `${string}Count`
    ? number
    : unknown;

type ShownObject<R, T, Item, Fields = FieldsOf<R, T>> = [Fields] extends [never]
  ? {
      -readonly [Key in keyof T as T[Key] extends () => unknown ? never : Key]-?: Shown<
        R,
        T[Key],
        Item
      >;
    }
  : Flat<{ [Name in Flagged<Fields, 'base'> | Named<Item>]: ShownField<R, T, Fields, Name, Item> }>;

/** MikroORM brands the types of optional and hidden properties. */
type Plain<V, Base> = [Exclude<keyof V, keyof Base>] extends [never] ? V : Base;

type Shown<R, V, Item> = unknown extends V
  ? unknown
  : V extends null | undefined
    ? null
    : V extends bigint | Date | Uint8Array
      ? string
      : V extends string
        ? Plain<V, string>
        : V extends number
          ? Plain<V, number>
          : V extends boolean
            ? Plain<V, boolean>
            : V extends Reference<infer T> | ScalarReference<infer T>
              ? Shown<R, T, Item>
              : V extends Collection<infer T, infer _>
                ? Shown<R, T, Item>[]
                : V extends readonly (infer T)[] | ReadonlySet<infer T> | Query<infer T>
                  ? Shown<R, T, Item>[]
                  : V extends ReadonlyMap<unknown, infer T>
                    ? Record<string, Shown<R, T, Item>>
                    : V extends () => infer T
                      ? Shown<R, Awaited<T>, Item>
                      : ShownObject<R, V, Item>;

/** What `represent()` gives for a subject and a selection, given the representations `R`. */
export type Represented<R, Subject, S = []> = [IsEnvelope<R, Subject>, Named<ItemOf<S>>] extends [
  true,
  Names<Subject>,
]
  ? { -readonly [Key in keyof Subject]: Shown<R, Subject[Key], Beneath<ItemOf<S>, Key>> }
  : Shown<R, Subject, ItemOf<S>>;

// What a declared type, such as `'[String!]!'` or `[Recipe]`, means to the compiler.
import type { InferEntity, Reference } from '@mikro-orm/core';

/** A value that survives `JSON.stringify` unchanged. */
export type Json = string | number | boolean | null | Json[] | { [key: string]: Json };

/** An entity class, an `EntitySchema`, the result of `defineEntity`, or a plain class. */
export type Subject = (abstract new (...args: never[]) => object) | { readonly meta: object };

/** The objects that a subject describes. */
export type Instance<S> = S extends abstract new (...args: never[]) => infer T ? T : InferEntity<S>;

/** A subject, or its representation. */
export type ObjectSpec = Subject | { readonly kind: 'representation'; readonly subject: Subject };

/** What a field returns: a GraphQL type string, an object type (nullable), or a list of one. */
export type TypeSpec = string | ObjectSpec | readonly [ObjectSpec];

/** An input object, made by `input()`. */
export interface Input<A extends ArgSpecs = ArgSpecs> {
  readonly kind: 'input';
  readonly name: string;
  readonly fields: A;
  readonly description: string | undefined;
}

/** An argument's type. Input objects, and lists of them, are required unless marked `optional`. */
export type InputSpec = string | Input | readonly [Input];

/** An argument's type, alone or with its details. */
export type ArgSpec =
  | InputSpec
  | {
      readonly type: InputSpec;
      readonly default?: unknown;
      readonly optional?: boolean;
      readonly description?: string;
    };

/** Arguments by name. */
export interface ArgSpecs {
  readonly [name: string]: ArgSpec;
}

interface Common {
  String: string;
  Int: number;
  Float: number;
  Boolean: boolean;
  UUID: string;
  Date: string;
}

interface Received extends Common {
  ID: string;
  BigInt: bigint;
  Decimal: string;
  DateTime: Date;
  Bytes: Uint8Array;
  JSON: Json;
}

interface Returned extends Common {
  ID: string | number | bigint;
  BigInt: bigint | number | string;
  Decimal: string | number;
  DateTime: Date | string;
  Bytes: Uint8Array;
  JSON: unknown;
}

interface Shown extends Common {
  ID: string;
  BigInt: string;
  Decimal: string;
  DateTime: string;
  Bytes: string;
  JSON: Json;
}

type Parse<S, Leaves, Absent, Other> = S extends `${infer Inner}!`
  ? ParseRequired<Inner, Leaves, Absent, Other>
  : ParseRequired<S, Leaves, Absent, Other> | Absent;

type ParseRequired<S, Leaves, Absent, Other> = S extends `[${infer Item}]`
  ? Parse<Item, Leaves, Absent, Other>[]
  : S extends keyof Leaves
    ? Leaves[S]
    : Other;

/** The objects that an object type describes. */
export type ObjectOf<S> = S extends { readonly kind: 'representation'; readonly subject: infer Of }
  ? Instance<Of>
  : Instance<S>;

type ReturnsText<S> = S extends `${infer Inner}!`
  ? ReturnsRequired<Inner>
  : ReturnsRequired<S> | null | undefined;

/** A list may be an array, a set or a collection, but not a string. */
type ReturnsRequired<S> = S extends `[${infer Item}]`
  ? Iterable<ReturnsText<Item>> & object
  : S extends keyof Returned
    ? Returned[S]
    : string | object;

type Held<T> = T | (T extends object ? Reference<T> : never);

/** What user code may return for a declared type. */
export type Returns<S> = S extends string
  ? ReturnsText<S>
  : S extends readonly [infer Item]
    ? Iterable<Held<ObjectOf<Item>>>
    : Held<ObjectOf<S>> | null | undefined;

/** What `represent()` gives for a type string. */
export type Shows<S extends string> = Parse<S, Shown, null, Json>;

type Receives<S> = S extends string
  ? Parse<S, Received, null | undefined, string>
  : S extends Input<infer A>
    ? Args<A>
    : S extends readonly [Input<infer A>]
      ? Args<A>[]
      : S extends { readonly type: infer Type }
        ? S extends { readonly default: unknown }
          ? Exclude<Receives<Type>, undefined>
          : Receives<Type> | (S extends { readonly optional: true } ? null | undefined : never)
        : never;

/** The arguments that user code receives. */
export type Args<A> = { -readonly [Name in keyof A]: Receives<A[Name]> };

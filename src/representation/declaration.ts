// The shapes that users write. They are plain data until `buildModel` checks them.
import type { AutoPath, FilterQuery, Loaded } from '@mikro-orm/core';
import type { EntityManager } from '@mikro-orm/postgresql';
import type { ArgSpecs, Args, ObjectSpec, Returns, Subject, TypeSpec } from './type-strings.ts';

/**
 * What `context` returned for this request. Type it by augmenting the interface:
 *
 * ```ts
 * declare module 'pashmina' { interface Context { viewer?: Viewer } }
 * ```
 */
export interface Context {
  // biome-ignore lint/suspicious/noExplicitAny: usable before it is augmented
  [name: string]: any;
}

/** A value, or a promise of it. */
export type Eventually<T> = T | PromiseLike<T>;

/** Milliseconds, or a number with a unit: `'250ms'`, `'30s'`, `'5m'`, `'1h'`, `'7d'`. */
export type Duration = number | `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

/** A type, any of whose rows may matter, or a tag that `invalidate` can name. */
export type Dependency = ObjectSpec | string;

/** Options that every field takes. */
export interface FieldOptions {
  /** Comes with every `represent()`, and is part of the type's base fragment. */
  readonly base?: boolean;
  /** Asked on every request. A refused field is null, and cannot be filtered on or sorted by. */
  readonly allow?: (ctx: Context) => unknown;
  readonly description?: string;
  /** The reason, shown to clients. */
  readonly deprecated?: string;
}

/** Options of `rep()`. */
export interface ListedOptions<T = Record<string, unknown>> extends FieldOptions {
  /** The property, where the field has another name. */
  readonly from?: keyof T & string;
  readonly filter?: boolean;
  readonly sort?: boolean;
  /** Adds `<field>Connection` to a to-many relation. */
  readonly connection?: boolean;
  /** Adds `<field>Count` to a to-many relation. */
  readonly count?: boolean;
  /** A to-many relation's default order, as clients would write it: `[{ position: 'ASC' }]`. */
  readonly orderBy?: readonly object[];
  /** Keeps a large column out of the node: it is read only when selected. */
  readonly lazy?: boolean;
  /** The GraphQL type, for a plain class's property or where metadata suggests the wrong one. */
  readonly type?: TypeSpec;
  /** Overrides whether a to-one relation can be null. */
  readonly nullable?: boolean;
}

/** Options of fields whose values come from user code and are cached. */
export interface CachedOptions<Varied> {
  /** The part of the context that the value depends on, as plain data. It is part of the key. */
  readonly vary?: (ctx: Context) => Eventually<Varied>;
  readonly dependsOn?: readonly Dependency[];
  readonly ttl?: Duration;
}

/** Options of `rep.computed`. */
export interface ComputedOptions<T, Type, Needs extends string, A, Varied>
  extends FieldOptions,
    CachedOptions<Varied> {
  /** The relations (as paths: `'chef.restaurant'`) and lazy properties that `value` reads. */
  readonly needs?: readonly AutoPath<T, Needs>[];
  readonly args?: A;
  readonly value: (
    object: Loaded<T, Needs>,
    args: Args<A>,
    varied: Varied,
  ) => Eventually<Returns<Type>>;
}

/** Options of `rep.live`. */
export interface LiveOptions<T, Type, Needs extends string, A> extends FieldOptions {
  /**
   * Without `needs`, `load` gets frozen objects with the key and listed columns, straight from the
   * cache. With it, `load` gets entities, read on every request.
   */
  readonly needs?: readonly AutoPath<T, Needs>[];
  readonly args?: A;
  /** One value, or one `Error`, for each object, in order. */
  readonly load: (
    objects: Loaded<T, Needs>[],
    ctx: Context,
    args: Args<A>,
  ) => Eventually<readonly (Returns<Type> | Error)[]>;
}

/** One line of a whitelist. */
export interface FieldDeclaration<Kind = FieldKind, Type = TypeSpec | undefined, Options = object> {
  readonly kind: Kind;
  readonly type: Type;
  readonly options: Options;
}

type FieldKind = 'listed' | 'computed' | 'live';

/** A whitelist: fields by name. */
export type FieldDeclarations = Readonly<Record<string, FieldDeclaration>>;

type Flags<Base, Allow> = { readonly base?: Base; readonly allow?: Allow };
type Guard = FieldOptions['allow'];

/** Declares the fields of `T`. */
export interface Rep<T> {
  /** Lists a column, an embeddable or a relation; on a plain class, a property or a method. */
  <const Options extends ListedOptions<T> = Record<never, never>>(
    options?: Options &
      ListedOptions<T> &
      Record<Exclude<keyof Options, keyof ListedOptions>, never>,
  ): FieldDeclaration<'listed', undefined, Options>;

  /** A cached value. It never sees the context, so it cannot carry one viewer's data to another. */
  computed<
    const Type extends TypeSpec,
    Needs extends string = never,
    const A extends ArgSpecs = Record<never, never>,
    Varied = undefined,
    Base extends boolean = false,
    Allow extends Guard = undefined,
  >(
    type: Type,
    options: ComputedOptions<T, Type, Needs, A, Varied> & Flags<Base, Allow>,
  ): FieldDeclaration<'computed', Type, { base: Base; allow: Allow; args: A }>;

  /** A hole in the cached text, filled on each request by one `load` call. */
  live<
    const Type extends TypeSpec,
    Needs extends string = never,
    const A extends ArgSpecs = Record<never, never>,
    Base extends boolean = false,
    Allow extends Guard = undefined,
  >(
    type: Type,
    options: LiveOptions<T, Type, Needs, A> & Flags<Base, Allow>,
  ): FieldDeclaration<'live', Type, { base: Base; allow: Allow; args: A }>;
}

/** Makes a listed name that `T` lacks a compile error. */
export type KnownNames<T, Fields> = {
  [Name in keyof Fields]: Name extends keyof T
    ? unknown
    : Fields[Name] extends { kind: 'computed' | 'live' } | { options: { from: string } }
      ? unknown
      : `${Name & string} is not a property. Use rep({ from }) or rep.computed.`;
};

/** Options of a whole type. */
export interface TypeOptions<T = Record<string, unknown>> {
  /** The GraphQL type's name; by default the class's. */
  readonly name?: string;
  readonly description?: string;
  /** The root field that finds one by its key. */
  readonly one?: string;
  /** The root field that lists them. */
  readonly many?: string;
  /** Adds `<many>Connection`. */
  readonly connection?: boolean;
  /** Adds `<many>Count`. */
  readonly count?: boolean;
  readonly ttl?: Duration;
  /** The rows that this viewer may reach, by any path. `undefined` means all of them. */
  readonly rows?: (ctx: Context) => Eventually<FilterQuery<T> | undefined>;
  /** The properties that identify a row of a virtual entity, which has no primary key. */
  readonly key?: readonly (keyof T & string)[];
  /** Lets the objects of a plain class be cached. Equal identities must mean equal contents. */
  readonly identity?: (object: T) => string | number | bigint;
}

/** What may be shown of one entity or class. Made by `representation()`. */
export interface Representation<S extends Subject = Subject, Fields = FieldDeclarations> {
  readonly kind: 'representation';
  readonly subject: S;
  readonly fields: Fields;
  readonly options: object;
}

/** What root fields written by hand have in common. */
export interface RootOptions<Type, A> extends Omit<FieldOptions, 'base'> {
  readonly args?: A;
  readonly returns: Type;
}

/** The context, with an entity manager of the call's own. */
export type RunContext = Context & { readonly em: EntityManager };

/** Options of `mutation()`, and of a `query()` that runs on every request. */
export interface RunOptions<Type, A> extends RootOptions<Type, A> {
  readonly dependsOn?: undefined;
  readonly run: (args: Args<A>, ctx: RunContext) => Eventually<Returns<Type>>;
}

/** Options of a cached `query()`. */
export interface CachedQueryOptions<Type, A, Varied>
  extends RootOptions<Type, A>,
    CachedOptions<Varied> {
  /** Every type that `run` reads. */
  readonly dependsOn: readonly Dependency[];
  readonly run: (
    args: Args<A>,
    tools: { readonly em: EntityManager; readonly vary: Varied },
  ) => Eventually<Returns<Type>>;
}

/** A root field written by hand. Made by `query()` or `mutation()`. */
export interface RootDeclaration<Kind extends 'query' | 'mutation'> {
  readonly kind: Kind;
  readonly options: object;
}

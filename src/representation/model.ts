// The checked form of all declarations. Nothing changes it after `buildModel` returns.
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import type { Context } from './declaration.ts';
import type { Leaf } from './leaves.ts';

export interface Model {
  readonly types: readonly Type[];
  readonly query: Type;
  readonly mutation: Type;
  /** Those that some field reads. */
  readonly families: readonly Family[];
  /** The representation of a class, an entity schema, or their nearest represented ancestor. */
  typeOf(subject: unknown): Type | undefined;
  /**
   * The family or plain type of a class, an entity schema or a representation; or that of an object
   * or a reference, with the object itself.
   */
  identify(subject: unknown): { of: Family | Type | undefined; object: object | undefined };
}

/** An object type; or, when it has variants other than itself, an interface. */
export interface Type {
  readonly kind?: undefined;
  readonly name: string;
  readonly description?: string | undefined;
  readonly meta?: EntityMetadata | undefined;
  /** Entities have one. Embeddables, plain classes, connections and the roots do not. */
  readonly family?: Family | undefined;
  /** The class that it represents, if MikroORM does not know that class. */
  readonly plain?: unknown;
  readonly parent?: Type | undefined;
  readonly fields: Map<string, Field>;
  /** The concrete types that an object of this type can have. */
  readonly variants: Type[];
  /** The variant for objects that no represented subclass claims. */
  own?: Type | undefined;
  readonly ttl: number;
  readonly identity?: ((object: object) => unknown) | undefined;
}

/** An entity and its subclasses. They share ids, so they share nodes. */
export interface Family {
  readonly kind: 'family';
  readonly root: EntityMetadata;
  readonly members: readonly EntityMetadata[];
  readonly key: readonly KeyPart[];
  /** The column that tells a row's class. */
  readonly discriminator: string | undefined;
  /** What a node holds after its id and its discriminator. */
  readonly slots: Slot[];
  /** Concrete types by discriminator value; by `''` without inheritance. */
  readonly variants: Map<string, Type>;
  readonly rows: Map<EntityMetadata, (ctx: Context) => unknown>;
}

/** One column of a primary key. */
export interface KeyPart {
  /** Its name as an argument. */
  readonly name: string;
  readonly column: string;
  /** The properties that lead from an entity to the value, through any relations in the key. */
  readonly path: readonly string[];
  readonly prop: EntityProperty;
  readonly type: LeafRef;
}

/** A node: `[id, discriminator, ...slots]`, in values that survive JSON. */
export type Row = readonly [id: string, discriminator: string, ...slots: unknown[]];

export const FIRST_SLOT = 2;

export type Slot =
  | { readonly kind: 'column'; readonly prop: EntityProperty; readonly type: TypeRef }
  | { readonly kind: 'reference'; readonly relation: Relation };

export interface Relation {
  readonly prop: EntityProperty;
  readonly source: Family;
  readonly target: Family;
  /** The source's columns, equal in order to the target's `to` or to the pivot's `from`. */
  readonly from: readonly string[];
  readonly to: readonly string[];
  readonly pivot?: {
    readonly meta: EntityMetadata;
    /** Only if it has `rows`, which then restricts the relation too. */
    readonly family?: Family | undefined;
    readonly from: readonly string[];
    readonly to: readonly string[];
  };
  readonly many: boolean;
  /** The source's row holds the target's id. */
  readonly direct: boolean;
}

export interface Enum {
  readonly name: string;
  /** Stored values by GraphQL name. */
  readonly values: ReadonlyMap<string, string>;
}

export interface LeafRef {
  readonly kind: 'leaf';
  readonly leaf: Leaf;
  readonly nullable: boolean;
  /** GraphQL shows it as `ID`. */
  readonly id?: boolean;
  readonly enum?: Enum | undefined;
  /** A custom type converts it, so even as `JSON` it has its column's order. */
  readonly custom?: boolean;
}

export type TypeRef =
  | LeafRef
  | { readonly kind: 'list'; readonly of: TypeRef; readonly nullable: boolean }
  | { readonly kind: 'object'; readonly type: Type; readonly nullable: boolean }
  | { readonly kind: 'input'; readonly input: InputType; readonly nullable: boolean }
  /** Known only from the value: the untyped property of a plain class. */
  | { readonly kind: 'dynamic'; readonly nullable: true };

export interface InputType {
  readonly name: string;
  readonly description: string | undefined;
  readonly fields: Arguments;
}

export type Arguments = ReadonlyMap<
  string,
  { readonly type: TypeRef; readonly default?: unknown; readonly description?: string | undefined }
>;

/** An `allow`. */
export interface Guard {
  readonly kind: 'guard';
  /** `Type.field`, for errors. */
  readonly label: string;
  readonly allow: (ctx: Context) => unknown;
}

/** A `vary`. */
export interface Variation {
  readonly kind: 'variation';
  readonly label: string;
  readonly vary: (ctx: Context) => unknown;
}

/** What to load with an entity before user code sees it. */
export interface Needs {
  readonly family: Family;
  /** The class that has the properties, if that is known to be narrower than the family's root. */
  readonly meta?: EntityMetadata;
  /** Properties named outright, which are loaded even if lazy. */
  readonly props: Set<string>;
  readonly relations: Map<string, { readonly relation: Relation; readonly needs: Needs }>;
}

/** The rows of one type: all of them, or those related to a parent. */
export interface Rows {
  readonly label: string;
  readonly target: Type;
  readonly meta: EntityMetadata;
  readonly relation?: Relation | undefined;
  readonly orderBy?: readonly object[] | undefined;
}

export type Values = Readonly<Record<string, unknown>>;

/** Where a field's value comes from. */
export type Origin =
  | { readonly kind: 'column'; readonly prop: EntityProperty; readonly slot: number }
  | { readonly kind: 'lazy'; readonly prop: EntityProperty; readonly family: Family }
  | { readonly kind: 'reference'; readonly rows: Rows; readonly slot: number }
  | { readonly kind: 'lookup'; readonly family: Family }
  | { readonly kind: 'one' | 'list' | 'count' | 'connection'; readonly rows: Rows }
  /** A part of a connection. */
  | { readonly kind: 'page' }
  /** A part of an edge or of a page's info. */
  | { readonly kind: 'part' }
  | { readonly kind: 'property'; readonly from: string; readonly prop?: EntityProperty }
  | {
      readonly kind: 'computed';
      readonly needs: Needs | undefined;
      readonly variation: Variation | undefined;
      readonly dependsOn: readonly (Family | string)[];
      readonly ttl: number;
      readonly value: (object: never, args: Values, varied: unknown) => unknown;
    }
  | {
      readonly kind: 'live';
      readonly needs: Needs | undefined;
      readonly load: (objects: never[], ctx: Context, args: Values) => unknown;
    }
  | { readonly kind: 'run' | 'mutation'; readonly run: (args: Values, ctx: Context) => unknown };

export interface Field {
  readonly name: string;
  /** `Type.field`. */
  readonly label: string;
  readonly owner: Type;
  readonly origin: Origin;
  readonly type: TypeRef;
  readonly args: Arguments;
  /** All must allow it. */
  readonly guards: Guard[];
  readonly base: boolean;
  readonly filter: boolean;
  readonly sort: boolean;
  readonly description: string | undefined;
  readonly deprecated: string | undefined;
  /** The user code behind it, as text, for the fingerprint. */
  readonly code: string;
}

/** The type inside any lists. */
export function innermost(type: TypeRef): TypeRef {
  return type.kind === 'list' ? innermost(type.of) : type;
}

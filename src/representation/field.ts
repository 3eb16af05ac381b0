// What building any field takes.

import type { EntityMetadata } from '@mikro-orm/core';
import { checkName, refuse } from './checks.ts';
import type { FieldOptions } from './declaration.ts';
import type { Families } from './families.ts';
import type { Arguments, Field, Guard, Origin, Type, TypeRef } from './model.ts';
import { type Names, NO_ARGUMENTS } from './type-refs.ts';

/** The model, while it is being built. */
export interface Builder extends Names {
  readonly families: Families;
  metaOf(subject: unknown): EntityMetadata | undefined;
  /** An embeddable's representation; without one, a type of all its properties. */
  embeddable(meta: EntityMetadata): Type;
  connectionOf(type: Type): Type;
  /** Whether some request can find rows of this type hidden. */
  mayHide(meta: EntityMetadata): boolean;
}

export const FIELD_OPTIONS = ['base', 'allow', 'description', 'deprecated'];

export interface FieldParts extends FieldOptions {
  readonly origin: Origin;
  readonly type: TypeRef;
  readonly args?: Arguments;
  readonly guards?: readonly Guard[];
  readonly filter?: boolean | undefined;
  readonly sort?: boolean | undefined;
  readonly code?: string;
}

export function addField(owner: Type, name: string, parts: FieldParts): Field {
  const label = `${owner.name}.${name}`;
  if (owner.fields.has(checkName(label, name))) {
    refuse(label, 'is declared twice. Remove or rename one.');
  }
  const guards: Guard[] = parts.allow
    ? [{ kind: 'guard', label, allow: parts.allow }]
    : [...(parts.guards ?? [])];
  const field: Field = {
    name,
    label,
    owner,
    origin: parts.origin,
    // A refusal must cost the viewer this field, and not its parent.
    type: guards.length > 0 ? { ...parts.type, nullable: true } : parts.type,
    args: parts.args ?? NO_ARGUMENTS,
    guards,
    base: parts.base === true,
    filter: parts.filter === true,
    sort: parts.sort === true,
    description: parts.description,
    deprecated: parts.deprecated,
    code: parts.code ?? '',
  };
  owner.fields.set(name, field);
  return field;
}

/** A concrete type with no fields yet. */
export function newType(name: string, parts: Partial<Type> = {}): Type {
  const type: Type = { name, fields: new Map(), variants: [], ttl: Infinity, ...parts };
  type.own = type;
  type.variants.push(type);
  return type;
}

// One type for each representation, arranged by inheritance. Fields come later.
import {
  type EntityMetadata,
  EntitySchema,
  type MetadataStorage,
  Reference,
} from '@mikro-orm/core';
import { checkName, checkOptions, milliseconds, refuse } from './checks.ts';
import type { Representation, TypeOptions } from './declaration.ts';
import { Families } from './families.ts';
import { newType } from './field.ts';
import type { Model, Type } from './model.ts';
import { nameOf } from './type-refs.ts';

const ANY_TYPE = ['name', 'description'];
const ENTITY = [...ANY_TYPE, 'one', 'many', 'connection', 'count', 'ttl', 'rows', 'key'];
const PLAIN = [...ANY_TYPE, 'ttl', 'identity'];

const RESERVED = ['Query', 'Mutation', 'String', 'ID', 'Int', 'Float', 'Boolean'];

const classOf = (subject: unknown): unknown =>
  EntitySchema.is(subject) ? (subject.meta.class ?? subject) : subject;

export class Types {
  /** Ancestors come before their descendants. */
  readonly declared = new Map<Type, Representation>();
  readonly families: Families;
  readonly #metadata: MetadataStorage | undefined;
  readonly #representations = new Map<unknown, Representation>();
  readonly #byClass = new Map<unknown, Type>();

  constructor(metadata: MetadataStorage | undefined, representations: readonly Representation[]) {
    this.#metadata = metadata;
    this.families = new Families(metadata);
    for (const [index, each] of representations.entries()) {
      if (each?.kind !== 'representation' || !each.subject) {
        refuse(
          `representations[${index}]`,
          'is not a representation of a class. Check its imports.',
        );
      }
      if (typeof each.fields !== 'object' || !each.fields) {
        refuse(nameOf(each.subject), 'lists no field. Return an object: (rep) => ({ id: rep() }).');
      }
      const key = this.#classOf(each.subject);
      if (this.#representations.has(key)) {
        refuse(nameOf(each.subject), 'has two representations. Keep one.');
      }
      this.#representations.set(key, each);
    }
    for (const key of this.#representations.keys()) this.#declare(key);
    this.#arrangeVariants();
  }

  /** The metadata of an entity or embeddable. A namesake of one has none. */
  metaOf(subject: unknown): EntityMetadata | undefined {
    if (typeof subject !== 'function' && !EntitySchema.is(subject)) return undefined;
    const meta = this.#metadata?.find(classOf(subject) as never);
    if (meta?.class === classOf(subject)) return meta;
    return EntitySchema.is(subject)
      ? this.#metadata?.getByClassName(String(subject.name), false)
      : undefined;
  }

  typeOf(subject: unknown): Type | undefined {
    for (let key = this.#classOf(subject); key; key = this.#superclass(key)) {
      const type = this.#byClass.get(key);
      if (type) return type;
    }
    return undefined;
  }

  identify(given: unknown): ReturnType<Model['identify']> {
    let subject = given instanceof Reference ? given.unwrap() : given;
    if ((subject as object | null)?.constructor === Object)
      subject = (subject as Representation).subject;
    const isClass = typeof subject === 'function' || EntitySchema.is(subject);
    const key = isClass ? subject : (subject as object | null)?.constructor;
    const meta = this.metaOf(key);
    const type = this.typeOf(key);
    const isEntity = meta && !meta.embeddable && (meta.tableName || meta.virtual);
    const of = type?.family ?? (isEntity ? this.families.of(meta) : type);
    return { of, object: isClass ? undefined : (subject as object) };
  }

  #classOf(subject: unknown): unknown {
    return EntitySchema.is(subject) ? (this.metaOf(subject)?.class ?? classOf(subject)) : subject;
  }

  #superclass(key: unknown): unknown {
    const base = this.metaOf(key)?.extends;
    if (base) return this.#classOf(base);
    return typeof key === 'function' ? Object.getPrototypeOf(key) : undefined;
  }

  #declare(key: unknown): void {
    const declaration = this.#representations.get(key);
    if (this.#byClass.has(key)) return;
    const superclass = this.#superclass(key);
    if (superclass) this.#declare(superclass);
    if (!declaration) return;

    const options: TypeOptions = declaration.options;
    const found = this.metaOf(key);
    // A mapped superclass has no table: it only passes its fields on.
    const meta = found?.abstract && !found.root.inheritanceType ? undefined : found;
    const label = nameOf(declaration.subject);
    const isEntity = meta !== undefined && !meta.embeddable;
    if (!found && EntitySchema.is(declaration.subject) && !declaration.subject.meta.abstract) {
      refuse(label, 'is unknown to MikroORM. Add it to "entities".');
    }
    if (!meta && (options.one || options.many)) {
      refuse(
        label,
        'is not an entity with a table. Add it to "entities", or remove "one" and "many".',
      );
    }
    checkOptions(label, options, isEntity ? ENTITY : meta ? ANY_TYPE : PLAIN);
    // The change log knows a table's rows by their primary key alone.
    if (options.key && (meta!.primaryKeys.length > 0 || !Array.isArray(options.key))) {
      refuse(label, `takes "key" only if it has no primary key, and as a list: { key: ['id'] }.`);
    }
    const parent = superclass ? this.typeOf(superclass) : undefined;
    const family = isEntity ? this.families.of(meta, options.key) : undefined;
    if (options.rows) family?.rows.set(meta!, options.rows);
    const name = checkName(`${label}'s "name"`, options.name ?? label);
    if (isEntity && RESERVED.includes(name)) {
      refuse(label, `cannot be named ${name} in GraphQL. Give it another: { name: 'My${name}' }.`);
    }
    const type = newType(name, {
      description: options.description,
      meta,
      family,
      plain: meta ? undefined : key,
      parent,
      ttl: milliseconds(label, options.ttl, parent?.ttl ?? Infinity),
      identity: (options.identity as Type['identity']) ?? parent?.identity,
    });
    this.#byClass.set(key, type);
    this.declared.set(type, declaration);
  }

  /** A type with represented subclasses becomes an interface. */
  #arrangeVariants(): void {
    const types = [...this.declared.keys()];
    for (const type of types) {
      const children = types.filter((child) => child.parent === type);
      if (children.length === 0) continue;
      const hasOwnObjects = type.family
        ? type.family.members.some((meta) => !meta.abstract && this.typeOf(meta.class) === type)
        : !children.some((child) => child.family);
      type.variants.length = 0;
      type.own = hasOwnObjects
        ? newType(`Other${type.name}`, {
            ...type,
            name: `Other${type.name}`,
            parent: type,
            variants: [],
          })
        : undefined;
      if (type.own) type.variants.push(type.own);
    }
    for (const { own, parent } of types) {
      for (let above = parent; own && above; above = above.parent) above.variants.push(own);
    }
    for (const family of this.families.all.values()) {
      for (const meta of family.members) {
        const variant = this.typeOf(meta.class)?.own;
        const value = family.discriminator ? meta.discriminatorValue : '';
        if (variant?.family && value !== undefined) family.variants.set(String(value), variant);
      }
    }
  }
}

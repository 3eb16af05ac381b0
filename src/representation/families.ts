// Keys and relations, read from MikroORM's metadata.
import {
  type EntityMetadata,
  type EntityProperty,
  type MetadataStorage,
  ReferenceKind,
} from '@mikro-orm/core';
import { capitalised, refuse } from './checks.ts';
import { leafRefOf } from './columns.ts';
import { type Family, FIRST_SLOT, type KeyPart, type Relation, type Slot } from './model.ts';

export const isRelation = ({ kind }: EntityProperty): boolean =>
  kind !== ReferenceKind.SCALAR && kind !== ReferenceKind.EMBEDDED;

export const sameColumns = (a: readonly string[], b: readonly string[]): boolean =>
  a.length === b.length && a.every((column, index) => column === b[index]);

export const keyColumns = (family: Family): string[] => family.key.map((part) => part.column);

/** The columns of an owning to-one relation. Under `targetKey`, `joinColumns` can name none. */
export const foreignKey = (prop: EntityProperty): string[] => prop.fieldNames;

/** A relation to one type, by real columns. MikroORM gives one that is not persisted a formula. */
export const isByColumns = ({ polymorphic, formula, fieldNames }: EntityProperty): boolean => {
  if (polymorphic || !formula) return !polymorphic;
  const alias = { alias: 't', toString: () => 't' } as never;
  return String(formula(alias, alias)).replaceAll('"', '') === `t.${fieldNames[0]}`;
};

function keyParts(meta: EntityMetadata, names: readonly string[]): KeyPart[] {
  return names.flatMap((name): KeyPart[] => {
    const prop: EntityProperty =
      meta.properties[name] ?? refuse(meta.className, `has no property "${name}" to use as a key.`);
    if (!isRelation(prop)) {
      const type = leafRefOf({ ...prop, primary: true }, meta.className);
      return [{ name, column: prop.fieldNames[0]!, path: [name], prop, type }];
    }
    const { targetMeta, targetKey } = prop;
    const parts = keyParts(targetMeta!, targetKey ? [targetKey] : targetMeta!.primaryKeys);
    return parts.map((part, index) => ({
      ...part,
      name: parts.length > 1 ? name + capitalised(part.name) : name,
      column: prop.fieldNames[index]!,
      path: [name, ...part.path],
    }));
  });
}

/** Makes each family once. */
export class Families {
  readonly all = new Map<EntityMetadata, Family>();
  readonly #metadata: MetadataStorage | undefined;

  constructor(metadata: MetadataStorage | undefined) {
    this.#metadata = metadata;
  }

  of(meta: EntityMetadata, key?: readonly string[]): Family {
    const root = this.#current(meta.root);
    let family = this.all.get(root);
    if (!family) {
      family = this.#create(root, key ?? root.primaryKeys);
      this.all.set(root, family);
    }
    return family;
  }

  /** The member and its subclasses. */
  static descendants(family: Family, meta: EntityMetadata): EntityMetadata[] {
    const byName = new Map(family.members.map((member) => [member.className, member]));
    const descends = (member: EntityMetadata | undefined): boolean =>
      member !== undefined &&
      (member.className === meta.className ||
        member.prototype instanceof meta.class ||
        descends(byName.get(String(member.extends?.name))));
    return family.members.filter(descends);
  }

  relation(label: string, owner: EntityMetadata, prop: EntityProperty): Relation {
    if (!isByColumns(prop)) {
      refuse(label, 'is a polymorphic or formula relation. Return its target from rep.computed.');
    }
    const source = this.of(owner);
    const target = this.of(prop.targetMeta!);
    const many =
      prop.kind === ReferenceKind.ONE_TO_MANY || prop.kind === ReferenceKind.MANY_TO_MANY;
    const ends = { prop, source, target, many, direct: false };
    if (prop.kind === ReferenceKind.MANY_TO_MANY) {
      const meta = this.#metadata!.get(prop.pivotEntity);
      const known = this.all.get(meta.root);
      const family = known?.rows.size ? known : undefined;
      const pivot = { meta, family, from: prop.joinColumns, to: prop.inverseJoinColumns };
      return { ...ends, from: keyColumns(source), to: keyColumns(target), pivot };
    }
    if (prop.mappedBy) {
      const owning = prop.targetMeta!.properties[prop.mappedBy]!;
      if (!isByColumns(owning)) {
        refuse(
          label,
          'mirrors a polymorphic or formula relation. Return its rows from rep.computed.',
        );
      }
      return { ...ends, from: owning.referencedColumnNames, to: foreignKey(owning) };
    }
    const to = prop.referencedColumnNames;
    const direct = sameColumns(to, keyColumns(target)) && !prop.where;
    return { ...ends, from: foreignKey(prop), to, direct };
  }

  /** Adds a slot to the family's nodes, and returns its index in a row. */
  static reserve(family: Family, slot: Slot): number {
    return FIRST_SLOT + family.slots.push(slot) - 1;
  }

  #current(meta: EntityMetadata): EntityMetadata {
    return this.#metadata?.find(meta.class) ?? meta;
  }

  #create(root: EntityMetadata, key: readonly string[]): Family {
    if (key.length === 0) {
      refuse(root.className, "has no primary key. Name what identifies a row: { key: ['id'] }.");
    }
    if (root.expression?.constructor.name === 'AsyncFunction') {
      refuse(root.className, 'has an expression that gives rows. Give SQL or a query builder.');
    }
    const subclasses = [...(this.#metadata ?? [])].filter(
      (meta) => meta !== root && meta.root.class === root.class,
    );
    const discriminator =
      root.inheritanceType === 'sti'
        ? root.properties[root.discriminatorColumn!]?.fieldNames[0]
        : root.tptDiscriminatorColumn;
    return {
      kind: 'family',
      root,
      members: [root, ...subclasses],
      key: keyParts(root, key),
      discriminator,
      slots: [],
      variants: new Map(),
      rows: new Map(),
    };
  }
}

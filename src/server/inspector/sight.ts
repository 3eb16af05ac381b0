// What one viewer may be told about the model: the types, fields and tables within their reach.
import type { EntityProperty } from '@mikro-orm/core';
import type { Session } from '../../execute/session.ts';
import type { Table } from '../../load/catalog.ts';
import {
  type Family,
  type Field,
  innermost,
  type Type,
  type TypeRef,
} from '../../representation/model.ts';

/** A table that holds rows of a type within reach, or that links two such. */
export interface SeenTable {
  readonly table: Table;
  readonly family: Family;
  readonly type: string;
  /** The name of the field that shows each column. Other columns must not be named. */
  readonly fields: Map<string, string>;
  readonly pivot?: {
    /** The field that it backs. */
    readonly field: string;
    /** The columns that hold the key of `family`. */
    readonly key: readonly string[];
    /** Set if it has `rows` of its own. */
    readonly own: Family | undefined;
  };
}

const fieldsOf = (type: Type): Field[] =>
  type.variants.flatMap(({ fields }) => [...fields.values()]);

/** The types that root fields lead to, by fields that pass. */
function reach(roots: readonly Type[], passes: (field: Field) => boolean): Set<Type> {
  const types = new Set(roots);
  for (const type of types) {
    for (const variant of type.variants) types.add(variant);
    for (const field of fieldsOf(type).filter(passes)) {
      const inner = innermost(field.type);
      if (inner.kind === 'object') types.add(inner.type);
    }
  }
  return types;
}

export class Sight {
  readonly session: Session;
  readonly types: ReadonlySet<Type>;
  /** By `schema.table`. */
  readonly tables = new Map<string, SeenTable>();

  /** Asks every `allow` and `rows` about the session's viewer. */
  static async of(session: Session): Promise<Sight> {
    const { query, mutation, families } = session.model;
    const fields = [...reach([query, mutation], () => true)].flatMap(fieldsOf);
    await session.viewer.settle([...fields.flatMap(({ guards }) => guards), ...families]);
    return new Sight(session);
  }

  private constructor(session: Session) {
    this.session = session;
    this.types = reach([session.model.query, session.model.mutation], this.allows);
    for (const type of this.types) if (type.family && type.own === type) this.#addTable(type);
    for (const type of this.types) if (type.family) this.#addPivots(type);
  }

  readonly allows = (field: Field): boolean => !this.session.viewer.refusing(field.guards);

  /** A root field gives the viewer any row of the family that `rows` lets through. */
  canLookUp(family: Family): boolean {
    const roots = fieldsOf(this.session.model.query).filter(this.allows);
    return roots.some(({ origin, type }) => {
      const inner = innermost(type);
      const isWhole = inner.kind === 'object' && inner.type.meta === family.root;
      return isWhole && (origin.kind === 'lookup' || origin.kind === 'list');
    });
  }

  /** Every type of the family shows the viewer its whole key. */
  showsKey(family: Family): boolean {
    return [...family.variants.values()].every(
      (type) =>
        this.types.has(type) &&
        family.key.every(
          ({ column, path }) => path.length === 1 && this.#columns(type).has(column),
        ),
    );
  }

  #addTable(type: Type): void {
    const table = this.session.layout.tableOf(type.meta!);
    if (!table) return;
    const family = type.family!;
    const seen = this.tables.get(table.name) ?? {
      table,
      family,
      type: type.name,
      fields: new Map(),
    };
    for (const [column, field] of this.#columns(type)) seen.fields.set(column, field);
    // Subclasses share a table, and a change does not say which of them it was to.
    const name = seen.type === type.name ? type.name : commonName(type);
    this.tables.set(table.name, { ...seen, type: name });
  }

  #addPivots(type: Type): void {
    for (const { origin, name } of [...type.fields.values()].filter(this.allows)) {
      const pivot = origin.kind === 'list' ? origin.rows.relation?.pivot : undefined;
      const table = pivot && this.session.layout.tableOf(pivot.meta);
      if (!table || this.tables.has(table.name)) continue;
      this.tables.set(table.name, {
        table,
        family: type.family!,
        type: type.name,
        fields: new Map([...pivot.from, ...pivot.to].map((column) => [column, name])),
        pivot: { field: name, key: pivot.from, own: pivot.family },
      });
    }
  }

  #columns(type: Type): Map<string, string> {
    const columns = new Map<string, string>();
    for (const { origin, name, type: shown } of [...type.fields.values()].filter(this.allows)) {
      if (origin.kind === 'reference') {
        for (const column of origin.rows.relation!.from) columns.set(column, name);
      } else if (origin.kind === 'column' || origin.kind === 'lazy') {
        for (const column of this.#columnsOf(origin.prop, shown)) columns.set(column, name);
      }
    }
    return columns;
  }

  /** An embeddable is several columns, each listed or not by itself. */
  #columnsOf(prop: EntityProperty, type: TypeRef): string[] {
    const inner = innermost(type);
    if (inner.kind !== 'object' || prop.object) return prop.formula ? [] : prop.fieldNames;
    return fieldsOf(inner.type)
      .filter(this.allows)
      .flatMap(({ origin, type: shown }) => {
        const part = origin.kind === 'property' ? prop.embeddedProps[origin.from] : undefined;
        return part ? this.#columnsOf(part, shown) : [];
      });
  }
}

const commonName = (type: Type): string => (type.parent ? commonName(type.parent) : type.name);

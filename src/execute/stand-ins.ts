// Frozen objects that look like entities and are made from nodes, so they cost no statement.
import { inspect } from 'node:util';
import { type EntityMetadata, type EntityProperty, Reference } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import { isCustom } from '../representation/columns.ts';
import { fromWire } from '../representation/leaves.ts';
import { type Family, innermost, type Row, type TypeRef } from '../representation/model.ts';

const ID = Symbol('pashmina.id');

/** No more are kept for reuse, since the memory tier's bound does not count them. */
const MOST_KEPT = 10_000;

/** The id of a stand-in, or of a copy of one. */
export const standInId = (object: object): string | undefined => Reflect.get(object, ID);

/** Code asked a stand-in for something that only the real entity has. */
export class NotInNode extends PashminaError {}

/** The value as the entity holds it. */
function held(prop: EntityProperty, type: TypeRef, wire: unknown): unknown {
  if (wire === null) return null;
  if (type.kind === 'list') return (wire as unknown[]).map((item) => held(prop, type.of, item));
  if (type.kind !== 'leaf' || prop.runtimeType === 'string') return wire;
  return fromWire(
    type.leaf === 'Date' && prop.runtimeType === 'Date' ? 'DateTime' : type.leaf,
    wire,
  );
}

export class StandIns {
  /** How many times `NotInNode` has been thrown. */
  refusals = 0;
  #byRow = new WeakMap<Row, object>();
  #made = 0;
  readonly #prototypes = new Map<EntityMetadata, object>();

  /** It has the key, the listed columns, and the keys of listed to-one relations. */
  of(family: Family, row: Row): object {
    let object = this.#byRow.get(row);
    if (!object) {
      object = Object.freeze(this.#fill(family, row));
      if (++this.#made % MOST_KEPT === 0) this.#byRow = new WeakMap();
      this.#byRow.set(row, object);
    }
    return object;
  }

  /** Interrupts code that needs the entity. A live field's `load` is then run again, with entities. */
  refuse(need: string): never {
    this.refusals++;
    throw new NotInNode(
      'BAD_VALUE',
      `${need} needs the entity, and this object has only its listed columns. Load it by its key.`,
    );
  }

  #fill(family: Family, row: Row): object {
    const type = family.variants.get(row[1]);
    const object = this.#keyed(family, type?.meta ?? family.root, row[0]);
    const lazily = (name: string, get: () => unknown): unknown =>
      Object.defineProperty(object, name, { get, enumerable: true, configurable: true });
    for (const { origin, type: fieldType } of type?.fields.values() ?? []) {
      if (origin.kind === 'reference') {
        const { prop, target } = origin.rows.relation!;
        const id = row[origin.slot] as string | null;
        if (prop.mapToPk) continue;
        lazily(prop.name, () => (id === null ? null : this.#keyed(target, prop.targetMeta!, id)));
      } else if (origin.kind === 'column') {
        const { prop, slot } = origin;
        if (isCustom(prop) || innermost(fieldType).kind !== 'leaf') continue;
        const get = (): unknown => held(prop, fieldType, row[slot]);
        // Requests share stand-ins, so each read of a date or a list makes a new one.
        const value = get();
        if (typeof value === 'object' && value !== null) lazily(prop.name, get);
        else
          Object.defineProperty(object, prop.name, { value, enumerable: true, configurable: true });
      }
    }
    return object;
  }

  #keyed(family: Family, meta: EntityMetadata, id: string): object {
    const object = Object.create(this.#prototypeOf(meta));
    object[ID] = id;
    const [{ path, prop, type }, another] = family.key as [Family['key'][number], unknown];
    if (another || path.length > 1 || isCustom(prop) || type.leaf === 'Bytes') return object;
    const value = held(prop, type, type.leaf === 'Int' || type.leaf === 'Float' ? Number(id) : id);
    return Object.defineProperty(object, prop.name, {
      value,
      enumerable: true,
      configurable: true,
    });
  }

  /** Reading what the entity has and the node lacks must not pass for `undefined`. */
  #prototypeOf(meta: EntityMetadata): object {
    if (!this.#prototypes.has(meta)) {
      const get = (target: object, name: string | symbol): unknown => {
        if (name === 'constructor') return meta.class;
        if (name in target || name === 'toJSON' || name === inspect.custom) {
          return Reflect.get(target, name);
        }
        if (!(name in meta.properties || name in meta.prototype || name in Reference.prototype)) {
          return undefined;
        }
        return this.refuse(`${meta.className}.${String(name)}`);
      };
      this.#prototypes.set(meta, new Proxy({}, { get, getPrototypeOf: () => meta.prototype }));
    }
    return this.#prototypes.get(meta)!;
  }
}

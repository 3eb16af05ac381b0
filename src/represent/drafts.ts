// Entities with changes that have not been flushed.
import { Collection } from '@mikro-orm/core';
import type { Session } from '../execute/session.ts';
import type { Entity } from '../load/entities.ts';
import { idOfObject, joinId } from '../load/ids.ts';
import { sourceOf } from '../load/source.ts';
import type { Family, Field, Needs } from '../representation/model.ts';
import { entityIn, hasChangedColumns, isNew, managerOf } from './entity-state.ts';

/** No key in PostgreSQL can hold a zero character. */
const NEW = '\0';

export const isNewId = (id: string): boolean => id.startsWith(NEW) || id.startsWith('["\\u0000');

function relationsNeeded(needs: Needs | undefined): string[] {
  return [...(needs?.relations ?? [])].flatMap(([name, next]) => [
    name,
    ...relationsNeeded(next.needs),
  ]);
}

function relationsRead({ origin }: Field): string[] {
  if ('rows' in origin) return [origin.rows.relation!.prop.name];
  return 'needs' in origin ? relationsNeeded(origin.needs) : [];
}

/** Finds the drafts among the entities that one call shows. */
export class Drafts {
  readonly #byId = new Map<Family, Map<string, Entity>>();
  readonly #newIds = new Map<Entity, string>();
  readonly #seen = new Set<Entity>();
  /** Only these are followed, or each call would walk all that its entity manager has loaded. */
  readonly #relations: ReadonlySet<string>;

  /** `names` are those in the selection, at any depth. */
  constructor(session: Session, names: ReadonlySet<string>) {
    const fields = session.model.types.flatMap((type) => [...type.fields.values()]);
    const shown = fields.filter((field) => field.base || names.has(field.name));
    this.#relations = new Set(shown.flatMap(relationsRead));
  }

  get any(): boolean {
    return this.#byId.size > 0;
  }

  get(family: Family, id: string): Entity | undefined {
    return this.#byId.get(family)?.get(id);
  }

  idOf(session: Session, family: Family, entity: Entity): string {
    if (!isNew(entity)) return idOfObject(sourceOf(session.layout, family), family, entity);
    if (!this.#newIds.has(entity)) {
      this.#newIds.set(entity, joinId(family.key.map(() => `${NEW}${this.#newIds.size}`)));
    }
    return this.#newIds.get(entity)!;
  }

  /** Looks at an entity, and at those that it has loaded and the selection can reach. */
  inspect(session: Session, start: Entity): void {
    if (session.isOwnFork(managerOf(start))) return;
    const queue = [start];
    for (const entity of queue) {
      if (this.#seen.has(entity)) continue;
      this.#seen.add(entity);
      let changed = hasChangedColumns(session.layout.orm, entity);
      for (const name of this.#relations) {
        const value = entity[name];
        const isCollection = value instanceof Collection;
        changed ||= isCollection && value.isDirty();
        for (const item of isCollection ? value.getItems(false) : [value]) {
          const next = entityIn(item);
          if (next) queue.push(next);
        }
      }
      const { of: family } = changed ? session.model.identify(entity) : {};
      if (family?.kind !== 'family') continue;
      if (!this.#byId.has(family)) this.#byId.set(family, new Map());
      this.#byId.get(family)!.set(this.idOf(session, family, entity), entity);
    }
  }
}

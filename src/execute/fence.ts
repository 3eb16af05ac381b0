// Nothing would know when a computed value that read more than it declared had gone stale, and what
// was never loaded must not pass for empty. So either is an error.
import { Collection, type EntityManager, type EntityProperty, helper } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import type { Entity } from '../load/entities.ts';
import type { Field, Needs } from '../representation/model.ts';

/** The names of the relations that are needed, from either side. */
const namesIn = (needs: Needs | undefined): string[] =>
  [...(needs?.relations.values() ?? [])].flatMap(({ relation: { prop }, needs: inner }) => [
    prop.name,
    prop.inversedBy,
    ...namesIn(inner),
  ]);

function isUnloaded(entity: Entity, prop: EntityProperty, needed: readonly string[]): boolean {
  if (prop.primary || prop.embedded || prop.getter) return false;
  const value = entity[prop.name];
  if (value instanceof Collection) return !value.isInitialized();
  // MikroORM reads the key of an inverse side unasked, from a table that nothing tracks.
  if (prop.mappedBy && !needed.includes(prop.name)) return true;
  const { __initialized, __loadedProperties } = helper(entity);
  if (value !== undefined || __loadedProperties.has(prop.name)) return false;
  return !__initialized || prop.lazy === true || prop.mappedBy !== undefined;
}

/** Keeps the field's code to what the entity manager has loaded. Nothing may use it afterwards. */
export function fence(em: EntityManager, { label }: Field, needs: Needs | undefined): void {
  const refusal = (what: string) => (): never => {
    throw new PashminaError(
      'BAD_DECLARATION',
      `${label} read ${what}. Name what it reads in "needs" or "dependsOn".`,
    );
  };
  em.setTransactionContext({ executeQuery: refusal('from the database') });

  const needed = namesIn(needs);
  const traps = new Map<EntityProperty, PropertyDescriptor>();
  // An entity is in the map once for each of its keys.
  for (const entity of new Set(em.getUnitOfWork().getIdentityMap())) {
    const { className, props } = helper(entity).__meta;
    for (const prop of props) {
      if (!isUnloaded(entity, prop, needed)) continue;
      if (!traps.has(prop)) {
        traps.set(prop, { get: refusal(`${className}.${prop.name}`), enumerable: false });
      }
      Reflect.defineProperty(entity, prop.name, traps.get(prop)!);
    }
  }
}

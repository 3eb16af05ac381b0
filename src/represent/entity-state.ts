// What MikroORM knows of an entity in the caller's hands.
import { type EntityManager, helper, Reference, Utils } from '@mikro-orm/core';
import { standInId } from '../execute/stand-ins.ts';
import type { Orm } from '../load/database.ts';
import type { Entity } from '../load/entities.ts';

/** The entity that a value is or refers to, if any. A stand-in is none. */
export function entityIn(value: unknown): Entity | undefined {
  const target = value instanceof Reference ? value.unwrap() : value;
  const isReal = typeof target === 'object' && target && standInId(target) === undefined;
  return isReal && Utils.isEntity(target) ? (target as Entity) : undefined;
}

export const managerOf = (entity: Entity): EntityManager | undefined => helper(entity).__em;

/** It has never been read from the database or written to it. */
export function isNew(entity: Entity): boolean {
  const { __initialized, __originalEntityData, __meta } = helper(entity);
  return __initialized && !__originalEntityData && !__meta.virtual;
}

/** Its columns, as MikroORM would write them. */
export const snapshotOf = (orm: Orm, entity: Entity): Entity =>
  orm.config.getComparator(orm.getMetadata()).prepareEntity(entity);

/** The properties in which two snapshots of the entity differ. */
export function differences(orm: Orm, entity: Entity, before: object, after: object): string[] {
  const comparator = orm.config.getComparator(orm.getMetadata());
  return Object.keys(comparator.diffEntities(helper(entity).__meta.class, before, after));
}

/** A flush would write its own row. */
export function hasChangedColumns(orm: Orm, entity: Entity): boolean {
  if (isNew(entity)) return true;
  const { __originalEntityData: original, __meta: meta } = helper(entity);
  if (!original) return false;
  const pointsToNew = meta.relations.some(({ name }) => {
    const target = entityIn(entity[name]);
    return target !== undefined && isNew(target);
  });
  return pointsToNew || differences(orm, entity, original, snapshotOf(orm, entity)).length > 0;
}

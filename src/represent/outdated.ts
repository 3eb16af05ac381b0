// An entity in hand may be older than its row, and what is computed from it then is not the row's.
import { type EntityMetadata, helper } from '@mikro-orm/core';
import DataLoader from 'dataloader';
import { explain, type Orm } from '../load/database.ts';
import type { Entity } from '../load/entities.ts';
import { digest, stableKey } from '../plan/keys.ts';
import { differences, snapshotOf } from './entity-state.ts';

export class Outdated {
  readonly #orm: Orm;
  readonly #rows = new DataLoader((entities: readonly Entity[]) => this.#read(entities), {
    cache: false,
  });

  constructor(orm: Orm) {
    this.#orm = orm;
  }

  /** Empty if the entities hold what their rows do now; otherwise a key for what they do hold. */
  async keyOf(entities: Iterable<Entity>): Promise<string> {
    const loaded = [...entities].filter(
      (entity) => helper(entity).__initialized && !helper(entity).__meta.virtual,
    );
    const rows = await Promise.all(loaded.map((entity) => this.#rows.load(entity)));
    const snapshots = loaded.map((entity) => snapshotOf(this.#orm, entity));
    const isCurrent = (row: Entity | undefined, index: number): boolean => {
      const held = snapshots[index]!;
      const changed = row && differences(this.#orm, row, snapshotOf(this.#orm, row), held);
      return changed?.every((name) => held[name] === undefined) ?? false;
    };
    return rows.every(isCurrent)
      ? ''
      : digest(stableKey(snapshots, (object) => JSON.stringify(object)));
  }

  async #read(entities: readonly Entity[]): Promise<(Entity | undefined)[]> {
    const groups = new Map<
      string,
      { meta: EntityMetadata; schema: string | undefined; members: Entity[] }
    >();
    for (const entity of entities) {
      const [meta, schema] = [helper(entity).__meta, helper(entity).getSchema()];
      const name = `${meta.className} ${schema}`;
      if (!groups.has(name)) groups.set(name, { meta, schema, members: [] });
      groups.get(name)!.members.push(entity);
    }
    const rows = new Map<Entity, Entity | undefined>();
    for (const { meta, schema, members } of groups.values()) {
      const keyOf = (entity: Entity): string => helper(entity).getSerializedPrimaryKey();
      const lazy = meta.props.filter(
        ({ lazy, name }) => lazy && members.some((each) => each[name] !== undefined),
      );
      const found: Entity[] = await this.#orm.em
        .fork({ schema, disableContextResolution: true })
        .find(
          meta.class,
          members.map((entity) => helper(entity).getPrimaryKey()),
          {
            populate: false,
            filters: false,
            cache: false,
            connectionType: 'write',
            ...(lazy.length > 0 && { fields: ['*', ...lazy.map(({ name }) => name)] }),
          },
        )
        .catch((error: unknown) => Promise.reject(explain(error)));
      const byKey = new Map(found.map((entity) => [keyOf(entity), entity]));
      for (const entity of members) rows.set(entity, byKey.get(keyOf(entity)));
    }
    return entities.map((entity) => rows.get(entity));
  }
}

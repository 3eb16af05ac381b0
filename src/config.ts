import type { EntityManager, Options as OrmOptions } from '@mikro-orm/core';
import type { Options } from './options.ts';

/** What a schema file exports: the options of `createPashmina`, and how to make its ORM. */
export interface Config extends Omit<Options, 'orm'> {
  /** Classes, `EntitySchema`s or results of `defineEntity`. */
  readonly entities?: OrmOptions['entities'];
  /** More options for MikroORM, such as `filters` or `pool`. `DATABASE_URL` names the database. */
  readonly mikroOrm?: Partial<Omit<OrmOptions, 'entities' | 'driver' | 'clientUrl' | 'dbName'>>;
  /** Fills an empty database, in the transaction that creates its tables. */
  readonly seed?: (em: EntityManager) => unknown;
  /** The query that `serve` suggests, and that GraphiQL opens on. */
  readonly example?: string;
}

/**
 * Types the default export of the file that the command line reads, `schema/index.ts`.
 *
 * ```ts
 * export default defineConfig({ entities: [Recipe, Chef], representations: [RecipeRep, ChefRep] });
 * ```
 */
export function defineConfig<C extends Config>(
  config: C & Record<Exclude<keyof C, keyof Config>, never>,
): C {
  return config;
}

// Loads the user's schema file, and checks its declarations with no database.
import type { MikroORM } from '@mikro-orm/core';
import type { Config } from '../config.ts';
import { PashminaError } from '../errors.ts';
import { buildModel } from '../representation/build.ts';
import type { Model } from '../representation/model.ts';
import { importSource } from './bundle.ts';
import { createOrm, type Database } from './database.ts';
import { entryOf } from './entry.ts';
import { locate } from './locate.ts';

export interface SchemaFile {
  readonly config: Config;
  /** Not yet connected. */
  readonly orm: MikroORM;
  readonly model: Model;
  /** Runs a step that can find mistakes in the declarations, and adds their file and line. */
  located<T>(step: () => T): Promise<Awaited<T>>;
}

/** `onFile` hears of each of the user's files. */
export async function loadSchemaFile(
  file: string,
  database: Database = {},
  onFile?: (path: string) => void,
): Promise<SchemaFile> {
  const entry = entryOf(file);
  const files = new Set([entry]);
  const note = (path: string): void => {
    files.add(path);
    onFile?.(path);
  };

  async function located<T>(step: () => T): Promise<Awaited<T>> {
    try {
      return await step();
    } catch (error) {
      throw locate(error, [...files]);
    }
  }

  const config = configOf(file, await located(() => importSource(entry, note)));
  const orm = await located(() => createOrm(config, database));
  return { config, orm, model: await located(() => buildModel(orm, config)), located };
}

function configOf(file: string, exports: { default?: Partial<Config> }): Config {
  if (Array.isArray(exports.default?.representations)) return exports.default as Config;
  throw new PashminaError(
    'BAD_CONFIG',
    `${file} must end with: export default defineConfig({ entities: […], representations: […] })`,
  );
}

import { realpathSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { PashminaError } from '../errors.ts';

const isFile = (path: string): boolean => !!statSync(path, { throwIfNoEntry: false })?.isFile();

/** The real path of the schema file. A folder stands for its index.ts. */
export function entryOf(file: string): string {
  const entry = isFile(file) ? file : join(file, 'index.ts');
  if (isFile(entry)) return realpathSync(entry);
  throw new PashminaError(
    'BAD_CONFIG',
    `${file} does not exist. Run "pashmina init" to write a starter, or name your schema file.`,
  );
}

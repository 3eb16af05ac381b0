import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, sep } from 'node:path';
import { expect, test } from 'vitest';

const core = ['representation', 'plan', 'changes', 'cache', 'load'];

/** The table in docs/architecture.md. Every folder may also import errors.ts. */
const MAY_IMPORT = {
  representation: [],
  plan: ['representation'],
  changes: [],
  cache: ['changes'],
  load: ['representation', 'plan', 'changes'],
  execute: core,
  graphql: [...core, 'execute'],
  represent: [...core, 'execute'],
};

test.each(Object.entries(MAY_IMPORT))('src/%s imports only %j', (folder, allowed) => {
  const source = join(import.meta.dirname, '../src');
  const files = readdirSync(join(source, folder), { recursive: true, encoding: 'utf8' });
  const imports = files
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => {
      const text = readFileSync(join(source, folder, file), 'utf8');
      return [...text.matchAll(/(?:from |import\()'(\.[^']+)'/g)].map(([, path]) => ({
        file,
        target: join(folder, dirname(file), path!).split(sep)[0]!,
      }));
    });
  expect(imports.length).toBeGreaterThan(0);
  expect(
    imports.filter(({ target }) => ![folder, 'errors.ts', ...allowed].includes(target)),
  ).toEqual([]);
});

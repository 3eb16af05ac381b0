import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';

test('declarations compile as users write them, and mistakes do not', () => {
  const tsc = join(import.meta.dirname, '../../node_modules/.bin/tsc');
  const project = join(import.meta.dirname, 'typing');
  const { stdout, stderr, status } = spawnSync(tsc, ['-p', project], { encoding: 'utf8' });
  expect({ output: stdout + stderr, status }).toEqual({ output: '', status: 0 });
});

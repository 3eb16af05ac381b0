import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cyclicModel } from './cyclic-model.ts';

const root = join(import.meta.dirname, '../..');

function compile(project: string) {
  const tsc = join(root, 'node_modules/.bin/tsc');
  const { stdout } = spawnSync(tsc, ['-p', project, '--extendedDiagnostics'], { encoding: 'utf8' });
  const instantiations = Number(/Instantiations:\s+(\d+)/.exec(stdout)?.[1]);
  return { errors: stdout.split('\n').filter((line) => line.includes('error TS')), instantiations };
}

test('results are inferred from selections, and unlisted fields do not compile', () => {
  const { errors, instantiations } = compile(join(import.meta.dirname, 'types'));
  expect(errors).toEqual([]);
  expect(instantiations).toBeGreaterThan(0);
}, 120_000);

test('a model of 100 cyclic representations stays cheap to check', () => {
  mkdirSync(join(root, 'node_modules/.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, 'node_modules/.cache/types-'));
  try {
    writeFileSync(join(folder, 'model.mts'), cyclicModel(100));
    writeFileSync(
      join(folder, 'tsconfig.json'),
      JSON.stringify({ extends: join(root, 'tsconfig.json'), files: ['model.mts'], include: [] }),
    );
    const { errors, instantiations } = compile(folder);
    expect(errors).toEqual([]);
    // A count, unlike a time, is the same on every machine.
    expect(instantiations).toBeLessThan(5_000_000);
  } finally {
    rmSync(folder, { recursive: true });
  }
}, 120_000);

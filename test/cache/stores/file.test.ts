import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest';
import { fileStore } from '../../../src/cache/stores/file.ts';
import { digest } from '../../../src/cache/stores/keys.ts';
import { item, items, passesContract, read } from './support.ts';

const root = mkdtempSync(join(tmpdir(), 'pashmina-files-'));
const fresh = (): string => join(root, randomUUID());
afterAll(() => rmSync(root, { recursive: true }));
afterEach(() => vi.useRealTimers());

describe('fileStore', () => {
  passesContract(() => fileStore({ directory: fresh() }), { batchSize: 1000 });

  it('shares a directory among processes, and outlives them', async () => {
    const directory = fresh();
    const script = `
      import { fileStore } from '${new URL('../../../src/cache/stores/file.ts', import.meta.url)}';
      const [, directory, letter] = process.argv;
      const store = fileStore({ directory, maxBytes: 1_000_000 });
      for (let round = 0; round < 50; round++) {
        await store.set([{ key: 'shared', value: Buffer.alloc(100_000, letter), ttl: 60_000 }]);
        const [seen] = await store.get(['shared']);
        if (!Buffer.alloc(100_000, seen[0]).equals(seen)) throw new Error('Torn.');
      }`;
    const writer = (letter: string): Promise<unknown> =>
      promisify(execFile)(process.execPath, [
        '--input-type=module',
        '-e',
        script,
        directory,
        letter,
      ]);
    await Promise.all([writer('a'), writer('b')]);
    expect((await read(fileStore({ directory }), ['shared']))[0]).toMatch(
      /^(a{100000}|b{100000})$/,
    );
  });

  it('stays within maxBytes, and keeps what expires last', async () => {
    const directory = fresh();
    const store = fileStore({ directory, maxBytes: 20 * 4096 });
    await store.set([item('lasting', 'kept', 3_600_000)]);
    for (const one of items(100)) {
      await store.set([one]);
      expect(readdirSync(directory).length).toBeLessThanOrEqual(20);
    }
    expect(await read(store, ['lasting', 'key:0', 'key:99'])).toEqual([
      'kept',
      undefined,
      'key:99',
    ]);
  });

  it('sweeps expired items and abandoned drafts, and nothing else', async () => {
    const directory = fresh();
    const store = fileStore({ directory });
    await store.set([item('old')]);
    writeFileSync(join(directory, `${digest('old')}.${randomUUID()}.draft`), '');
    writeFileSync(join(directory, 'notes.txt'), '');
    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 3_600_000 });
    await store.set([item('new')]);
    expect(readdirSync(directory).sort()).toEqual([digest('new'), 'notes.txt']);
  });

  it('takes an emptied file or a removed directory for a miss, and carries on', async () => {
    const directory = fresh();
    const store = fileStore({ directory });
    await store.set([item('a')]);
    writeFileSync(join(directory, digest('a')), '');
    expect(await read(store, ['a'])).toEqual([undefined]);
    rmSync(directory, { recursive: true });
    expect(await read(store, ['a'])).toEqual([undefined]);
    await store.set([item('a')]);
    expect(await read(store, ['a'])).toEqual(['a']);
  });
});

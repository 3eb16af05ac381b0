import { describe, expect, it } from 'vitest';
import { memoryStore } from '../../../src/cache/stores/memory.ts';
import { item, passesContract, read } from './support.ts';

describe('memoryStore', () => {
  passesContract(memoryStore);

  it('drops the least recently used item when it is full', async () => {
    const store = memoryStore({ maxBytes: 25_000 });
    const value = 'x'.repeat(10_000);
    await store.set([item('a', value), item('b', value)]);
    await store.get(['a']);
    await store.set([item('c', value)]);
    expect(await read(store, ['a', 'b', 'c'])).toEqual([value, undefined, value]);
  });

  it('forgets the older value when the newer is too large', async () => {
    const store = memoryStore({ maxBytes: 1000 });
    await store.set([item('a'), item('b'), item('a', 'x'.repeat(1000))]);
    expect(await read(store, ['a', 'b'])).toEqual([undefined, 'b']);
  });

  it.each([0, -1, 1.5, Number.NaN, Number.POSITIVE_INFINITY])('refuses maxBytes %d', (maxBytes) => {
    expect(() => memoryStore({ maxBytes })).toThrow(
      expect.objectContaining({ code: 'BAD_CONFIG' }),
    );
  });
});

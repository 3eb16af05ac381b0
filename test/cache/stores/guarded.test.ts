import { randomBytes } from 'node:crypto';
import { stat } from 'node:fs/promises';
import { describe, expect, it, vi } from 'vitest';
import type { Store } from '../../../src/cache/store.ts';
import { type GuardOptions, guardStore } from '../../../src/cache/stores/guarded.ts';
import { memoryStore } from '../../../src/cache/stores/memory.ts';
import { item, items, keysOf, read, timed } from './support.ts';

const never = (): Promise<never> => new Promise(() => {});
const refuse = (): Promise<never> => Promise.reject(new Error('Refused.'));

function setUp(options: Partial<GuardOptions> = {}) {
  const inner = memoryStore();
  const store = { get: vi.fn(inner.get), set: vi.fn(inner.set), close: vi.fn(async () => {}) };
  const clock = { now: 0 };
  const onError = vi.fn();
  const now = (): number => clock.now;
  const guard = guardStore(store, { namespace: 'app', timeout: 20, now, onError, ...options });
  const put: Store['set'] = (batch) => {
    guard.set(batch);
    return guard.settled();
  };
  return { inner, store, clock, onError, guard, put };
}

describe('envelopes', () => {
  it('returns what was set, small, empty, compressible or not', async () => {
    const { guard, inner, put } = setUp({ compressAbove: 100 });
    const values = [
      Buffer.from('a'),
      Buffer.alloc(0),
      Buffer.alloc(500_000, 'ab'),
      randomBytes(5000),
    ];
    await put(values.map((value, n) => ({ key: `${n}`, value, ttl: 60_000 })));
    const found = await guard.get(['0', '1', '2', '3']);
    expect(found.map((value, n) => values[n]!.equals(value!))).toEqual([true, true, true, true]);
    const [compressible, random] = await inner.get(['app:2', 'app:3']);
    expect(compressible!.length).toBeLessThan(5000);
    expect(random!.length).toBe(5006);
  });

  it('keeps namespaces apart, even when one starts another', async () => {
    const { inner, guard, put } = setUp();
    const other = guardStore(inner, { namespace: 'app:v2', timeout: 20 });
    await put([item('v2:a')]);
    expect(await read(other, ['a', 'v2:a'])).toEqual([undefined, undefined]);
    expect(await read(guard, ['v2:a'])).toEqual(['v2:a']);
  });

  it.each([10, 1000])('misses on any changed or lost byte of a value of %d', async (length) => {
    const { guard, inner, store, put } = setUp({ compressAbove: 100 });
    await put([item('a', 'x'.repeat(length))]);
    const envelope = (await inner.get(['app:a']))[0]!;
    for (const at of envelope.keys()) {
      store.get.mockResolvedValueOnce([
        envelope.with(at, envelope[at]! ^ 1),
        envelope.slice(0, at),
      ]);
      expect(await guard.get(['a', 'a'])).toEqual([undefined, undefined]);
    }
    expect(await read(guard, ['a'])).toEqual(['x'.repeat(length)]);
  });

  it("misses on another key's value, and on what is not bytes", async () => {
    const { guard, inner, store, put } = setUp();
    await put([item('a')]);
    const [envelope] = await inner.get(['app:a']);
    store.get.mockResolvedValueOnce([envelope, null, 'text', envelope] as Uint8Array[]);
    expect(await read(guard, ['b', 'c', 'd', 'a'])).toEqual([undefined, undefined, undefined, 'a']);
  });
});

describe('reads', () => {
  it.each<[string, Store['get']]>([
    ['hangs', never],
    ['rejects', refuse],
    ['answers too few keys', async () => [undefined]],
    ['answers nothing', async () => undefined as never],
    [
      'throws',
      () => {
        throw new Error('Thrown.');
      },
    ],
  ])('misses, and reports it, when the store %s', async (_, get) => {
    const { guard, store, onError } = setUp();
    store.get.mockImplementation(get);
    onError.mockImplementation(() => {
      throw new Error('The logger is broken too.');
    });
    expect(await guard.get(['a', 'b'])).toEqual([undefined, undefined]);
    expect(onError).toHaveBeenCalledOnce();
  });

  it('does not blame the store for a busy event loop', async () => {
    const { guard, inner, store, put } = setUp({ timeout: 100 });
    await put([item('a')]);
    store.get.mockImplementation(async (keys) => {
      for (let turn = 0; turn < 3; turn++) await stat('.');
      return inner.get(keys);
    });
    const reading = read(guard, ['a']);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 300);
    expect(await reading).toEqual(['a']);
  });

  it('still times out when the event loop is never idle', async () => {
    const { guard, store } = setUp();
    store.get.mockImplementation(never);
    const spin = (): void => {
      spinning = setImmediate(spin);
    };
    let spinning = setImmediate(spin);
    expect(await guard.get(['a']).finally(() => clearImmediate(spinning))).toEqual([undefined]);
  });

  it('reads 100,000 keys in one call', async () => {
    const { guard, store, put } = setUp();
    const batch = items(100_000);
    await put(batch);
    expect(await read(guard, keysOf(batch))).toEqual(keysOf(batch));
    expect(store.get).toHaveBeenCalledOnce();
  });
});

describe('circuit breakers', () => {
  it('opens after three failures, sends one probe a second, and closes', async () => {
    const { guard, inner, store, clock, put } = setUp();
    const burst = (): Promise<unknown> => Promise.all([1, 2, 3].map(() => read(guard, ['a'])));
    await put([item('a')]);
    store.get.mockImplementation(refuse);
    await burst();
    await burst();
    expect(store.get).toHaveBeenCalledTimes(3);

    clock.now += 1000;
    await burst();
    expect(store.get).toHaveBeenCalledTimes(4);

    store.get.mockImplementation(inner.get);
    clock.now += 1000;
    expect(await burst()).toEqual([['a'], [undefined], [undefined]]);
    expect(await burst()).toEqual([['a'], ['a'], ['a']]);
  });

  it('stays closed when failures are not in a row', async () => {
    const { guard, store, put } = setUp();
    await put([item('a')]);
    for (let round = 0; round < 5; round++) {
      store.get.mockImplementationOnce(refuse);
      await guard.get(['a']);
      expect(await read(guard, ['a'])).toEqual(['a']);
    }
  });

  it('serves reads while writes are refused, and resumes writing', async () => {
    const { guard, inner, store, clock, put } = setUp();
    await put([item('a')]);
    store.set.mockClear().mockImplementation(refuse);
    for (let round = 0; round < 10; round++) await put([item('b')]);
    expect(store.set).toHaveBeenCalledTimes(3);
    expect(await read(guard, ['a', 'b'])).toEqual(['a', undefined]);

    store.set.mockImplementation(inner.set);
    clock.now += 1000;
    await put([item('b')]);
    expect(await read(guard, ['b'])).toEqual(['b']);
  });
});

describe('writes', () => {
  it('gathers the writes of one turn, in order, after the caller has moved on', async () => {
    const { guard, store } = setUp({ compressAbove: 100 });
    guard.set([item('a', 'x'.repeat(1000))]);
    guard.set([item('a', 'newer')]);
    expect(store.set).not.toHaveBeenCalled();
    await guard.settled();
    expect(store.set).toHaveBeenCalledOnce();
    expect(await read(guard, ['a'])).toEqual(['newer']);
  });

  it('drops what does not fit among the pending, and has room again afterwards', async () => {
    const { guard, store, onError, put } = setUp({ compressAbove: Number.POSITIVE_INFINITY });
    const value = new Uint8Array(2 ** 20);
    await put(items(100).map((small) => ({ ...small, value })));
    expect(store.set.mock.calls.flat(2)).toHaveLength(63);
    expect(onError.mock.calls).toEqual([
      [new Error('37 writes were dropped: too much is pending.')],
    ]);
    await put([{ ...item('later'), value }]);
    expect((await guard.get(['later']))[0]).toHaveLength(value.length);
  });
});

describe('close', () => {
  it('finishes pending writes, closes the store once, and then leaves it alone', async () => {
    const { guard, inner, store, put } = setUp();
    guard.set([item('a')]);
    await Promise.all([guard.close(), guard.close()]);
    await put([item('b')]);
    expect((await inner.get(['app:a', 'app:b'])).map(Boolean)).toEqual([true, false]);
    expect(await guard.get(['a'])).toEqual([undefined]);
    expect(store.close).toHaveBeenCalledOnce();
  });

  it('returns although the store hangs', async () => {
    const { guard, store } = setUp();
    store.set.mockImplementation(never);
    store.close.mockImplementation(never);
    guard.set([item('a')]);
    expect(await timed(guard.close)).toBeLessThan(1500);
  });
});

import { it, onTestFinished } from 'vitest';
import type { Store, StoreItem } from '../../../src/cache/store.ts';
import { type StoreContractOptions, storeContract } from '../../../src/testing.ts';
import { until } from '../../support/server-process.ts';

/** An item with text as its value. */
export function item(key: string, value: string = key, ttl = 60_000): StoreItem {
  return { key, value: Buffer.from(value), ttl };
}

/** Items that each hold their own key. */
export function items(count: number): StoreItem[] {
  return Array.from({ length: count }, (_, n) => item(`key:${n}`));
}

/** The keys of a batch. */
export const keysOf = (batch: readonly StoreItem[]): string[] => batch.map(({ key }) => key);

/** Reads values as text. */
export async function read(
  store: Pick<Store, 'get'>,
  keys: readonly string[],
): Promise<(string | undefined)[]> {
  return (await store.get(keys)).map((value) => value && Buffer.from(value).toString());
}

/** Declares the contract's cases as tests. */
export function passesContract(
  make: () => Store | Promise<Store>,
  options?: StoreContractOptions,
): void {
  for (const { name, run } of storeContract(make, options)) it(name, run);
}

/** Closes a store, or stops a server, when the current test ends. */
export function forThisTest<T extends { close?(): unknown; stop?(): unknown }>(thing: T): T {
  onTestFinished(async () => {
    await (thing.stop ? thing.stop() : thing.close?.());
  });
  return thing;
}

/** Resolves once the store takes a write again. */
export function writable(store: Store, batch: readonly StoreItem[]): Promise<void> {
  return until('the store takes a write', () =>
    store.set(batch).then(
      () => true,
      () => false,
    ),
  );
}

/** How many milliseconds `work` takes. */
export async function timed(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

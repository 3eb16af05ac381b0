import type { Store, StoreItem } from '../store.ts';
import { mapFew } from './batches.ts';
import { Breaker } from './breaker.ts';
import { withDeadline } from './deadline.ts';
import { isIntact, seal, sealCompressed, unseal, unsealCompressed } from './envelope.ts';
import { WriteQueue } from './write-queue.ts';

/** A healthy store needs longer for a huge read, so each this many keys earn one timeout. */
const KEYS_A_TIMEOUT = 10_000;
/** No request waits for a write, so it may take much longer than a read. */
const MIN_WRITE_TIMEOUT = 2000;
/** How long `close()` waits for pending writes, and then for the store. */
const CLOSE_TIMEOUT = 250;

/** Options of {@link guardStore}. */
export interface GuardOptions {
  /** Starts every key. Guards with different namespaces never see each other's values. */
  readonly namespace: string;
  /** Milliseconds that a read may keep a request waiting. */
  readonly timeout: number;
  /** Values of more bytes than this are compressed. Default: 16 KiB. */
  readonly compressAbove?: number;
  /** Told of each failed call, and of writes dropped for want of room. */
  readonly onError?: (error: unknown) => void;
  /** The circuit breakers' clock, in milliseconds. */
  readonly now?: () => number;
}

/** A store whose every trouble is only a miss. */
export interface GuardedStore {
  /** The value of each key, in order. Never rejects. */
  get(keys: readonly string[]): Promise<(Uint8Array | undefined)[]>;
  /** Writes in the background. The values are read later, so they must not be changed. */
  set(items: readonly StoreItem[]): void;
  /** Resolves when each item set so far has been written or given up. */
  settled(): Promise<void>;
  /** Gives pending writes a moment, then closes the store. Never rejects or hangs. */
  close(): Promise<void>;
}

/** Puts a namespace, checksums, compression, timeouts and circuit breakers around a store. */
export function guardStore(store: Store, options: GuardOptions): GuardedStore {
  const { timeout, compressAbove = 16 * 1024, now = () => performance.now() } = options;
  // Escaped, or the key `b:c` in namespace `a` would be the key `c` in namespace `a:b`.
  const prefix = `${options.namespace.replace(/[%:]/g, encodeURIComponent)}:`;
  // One each, since a full store refuses writes and still serves reads.
  const reads = new Breaker(now);
  const writes = new Breaker(now);
  const queue = new WriteQueue(write);
  let closing: Promise<void> | undefined;
  let closed = false;

  function report(error: unknown): void {
    try {
      options.onError?.(error);
    } catch {
      // A faulty logger must not fail a request.
    }
  }

  async function attempt<T>(breaker: Breaker, call: () => Promise<T>): Promise<T | undefined> {
    if (closed || !breaker.admit()) return undefined;
    try {
      const result = await call();
      breaker.succeeded();
      return result;
    } catch (error) {
      breaker.failed();
      if (!closed) report(error);
      return undefined;
    }
  }

  async function read(keys: readonly string[]): Promise<(Uint8Array | undefined)[]> {
    const names = keys.map((key) => prefix + key);
    const allowed = timeout * Math.ceil(keys.length / KEYS_A_TIMEOUT);
    const envelopes = await withDeadline(store.get(names), allowed);
    if (envelopes?.length !== names.length) {
      throw new Error(`The store answered ${names.length} keys with ${envelopes?.length} values.`);
    }

    const compressed: number[] = [];
    const values = names.map((name, index) => {
      const envelope = envelopes[index];
      if (!isIntact(name, envelope)) return undefined;
      const value = unseal(envelope);
      if (!value) compressed.push(index);
      return value;
    });
    await mapFew(compressed, async (index) => {
      values[index] = await unsealCompressed(envelopes[index]!);
    });
    return values;
  }

  async function write(items: readonly StoreItem[]): Promise<void> {
    await attempt(writes, async () => {
      const sealed: StoreItem[] = [];
      for (const { key, value, ttl } of items) {
        const name = prefix + key;
        const large = value.length > compressAbove;
        const envelope = large ? await sealCompressed(name, value) : seal(name, value);
        sealed.push({ key: name, value: envelope, ttl });
      }
      if (!closed) await withDeadline(store.set(sealed), Math.max(timeout, MIN_WRITE_TIMEOUT));
    });
  }

  async function close(): Promise<void> {
    await withDeadline(queue.settled(), CLOSE_TIMEOUT).catch(report);
    closed = true;
    try {
      await withDeadline(store.close?.(), CLOSE_TIMEOUT);
    } catch (error) {
      report(error);
    }
  }

  return {
    async get(keys) {
      if (keys.length === 0) return [];
      return (await attempt(reads, () => read(keys))) ?? keys.map(() => undefined);
    },
    set(items) {
      if (closing) return;
      const dropped = queue.add(items);
      if (dropped > 0) report(new Error(`${dropped} writes were dropped: too much is pending.`));
    },
    settled: () => queue.settled(),
    close() {
      closing ??= close();
      return closing;
    },
  };
}

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { StoreItem } from '../store.ts';

const MAX_PENDING_BYTES = 64 * 2 ** 20;
/** Roughly what holding an item costs beyond its key and value. */
const ITEM_OVERHEAD = 128;
/** Batches are kept small since reads share the connection, and wait behind them. */
const BATCH_ITEMS = 1000;
const BATCH_BYTES = 2 * 2 ** 20;

interface Batch {
  readonly items: StoreItem[];
  bytes: number;
}

/** Writes in the background, in order, one batch at a time, and holds only so much meanwhile. */
export class WriteQueue {
  readonly #write: (items: readonly StoreItem[]) => Promise<void>;
  readonly #waiting: Batch[] = [];
  #bytes = 0;
  #last: Promise<void> = Promise.resolve();

  /** `write` must not reject. */
  constructor(write: (items: readonly StoreItem[]) => Promise<void>) {
    this.#write = write;
  }

  /** Queues the items that fit, and returns how many did not. */
  add(items: readonly StoreItem[]): number {
    let dropped = 0;
    for (const item of items) {
      const bytes = item.key.length + item.value.length + ITEM_OVERHEAD;
      if (this.#bytes + bytes > MAX_PENDING_BYTES) {
        dropped++;
        continue;
      }
      const batch = this.#batchWithRoom();
      batch.items.push(item);
      batch.bytes += bytes;
      this.#bytes += bytes;
    }
    return dropped;
  }

  /** Resolves when all that has been added so far is done with. Later items are not waited for. */
  settled(): Promise<void> {
    return this.#last;
  }

  #batchWithRoom(): Batch {
    const open = this.#waiting.at(-1);
    if (open && open.items.length < BATCH_ITEMS && open.bytes < BATCH_BYTES) return open;
    const batch: Batch = { items: [], bytes: 0 };
    this.#waiting.push(batch);
    this.#last = this.#last.then(async () => {
      // The answer that these items were built for goes out first.
      await nextTurn();
      this.#waiting.shift();
      await this.#write(batch.items);
      this.#bytes -= batch.bytes;
    });
    return batch;
  }
}

// The memory tier. With lru-cache, joining and hashing a key for each row was the largest cost of a
// miss. Here a prefix leads to its ids, whose hashes V8 has already, and a hit only sets a flag.
import { Entry, sizeOf } from './entry.ts';

/** A slot with its place in a map, and a map with its key, on 64-bit V8. */
const SLOT_BYTES = 260;
const BIN_BYTES = 320;

/** An entry made from this many rows is costly to make again, so it starts with a second chance. */
const MANY_TAGS = 64;

/** Of the entries that are cheap to make again, a tier that is nearly full takes one in so many. */
const TAKEN_ONE_IN = 8;
const NEARLY_FULL = 0.95;

/** Whether an entry is wanted: not at all, as a new one, or in the place of one that is outdated. */
export type Welcome = 'none' | 'new' | 'renewal';

/** An entry's copy in memory. Each object on the way to a hit is another miss in the processor's cache. */
class Slot extends Entry {
  readonly bin: Bin;
  readonly id: string;
  readonly bytes: number;
  /** It has been read since it last came up for eviction. */
  used: boolean;
  older: Slot | undefined;
  newer: Slot | undefined;

  constructor({ value, tags, expires, at, derived }: Entry, bin: Bin, id: string, bytes: number) {
    super(value, tags, expires);
    this.at = at;
    this.derived = derived;
    this.bin = bin;
    this.id = id;
    this.bytes = bytes;
    this.used = tags.length >= MANY_TAGS;
  }
}

/** Entries of one prefix, set one after another. */
interface Run {
  readonly prefix: string;
  readonly ids: string[];
  readonly entries: Entry[];
}

/** V8 is slow to grow an array that is much longer, and adding it takes a few milliseconds. */
const LONGEST_RUN = 4096;

/** The slots of one prefix, by id. */
export class Bin extends Map<string, Slot> {
  readonly prefix: string;

  constructor(prefix: string) {
    super();
    this.prefix = prefix;
  }
}

/** Entries by prefix and id, bounded in bytes. The oldest goes first, unless it has been read. */
export class Memory {
  #entries = 0;
  #bytes = 0;
  #offered = 0;
  readonly #bound: number;
  readonly #bins = new Map<string, Bin>();
  #oldest: Slot | undefined;
  #newest: Slot | undefined;
  /** What `#writer` has set. */
  readonly #waiting: Run[] = [];
  #writer: object | undefined;

  constructor(bound: number) {
    this.#bound = bound;
  }

  get size(): { entries: number; bytes: number } {
    this.#settle();
    return { entries: this.#entries, bytes: this.#bytes };
  }

  /** Passing it to `get` saves looking the prefix up again. */
  binOf(prefix: string): Bin | undefined {
    return this.#bins.get(prefix);
  }

  /** `reader` is not shown what it has itself just set, which it must have kept. */
  get(prefix: string, id: string, reader: object, bin?: Bin): Entry | undefined {
    if (this.#writer && this.#writer !== reader) this.#settle();
    // A bin that has emptied is never used again.
    const slot = (bin?.size ? bin : this.#bins.get(prefix))?.get(id);
    if (slot) slot.used = true;
    return slot;
  }

  /**
   * Whether an entry that is cheap to make is worth what it would push out. A popular one is soon
   * taken, and is renewed each time that it goes stale.
   */
  welcome(prefix: string, id: string): Welcome {
    if (this.#bins.get(prefix)?.has(id)) return 'renewal';
    const hasRoom = this.#bytes < this.#bound * NEARLY_FULL;
    return hasRoom || ++this.#offered % TAKEN_ONE_IN === 0 ? 'new' : 'none';
  }

  /** The work waits until the writer is `done`, or until another reads or writes. */
  set(prefix: string, id: string, entry: Entry, writer: object): void {
    if (this.#writer !== writer) this.#settle();
    this.#writer = writer;
    let run = this.#waiting.at(-1);
    if (run?.prefix !== prefix || run.ids.length === LONGEST_RUN) {
      run = { prefix, ids: [], entries: [] };
      this.#waiting.push(run);
    }
    run.ids.push(id);
    run.entries.push(entry);
  }

  /** The writer is about to answer, which comes first. A long answer takes many turns to send. */
  done(writer: object): void {
    if (this.#writer !== writer) return;
    setImmediate(() => {
      this.#settle(LONGEST_RUN);
      this.done(writer);
    });
  }

  /** Adds the runs that are waiting, until `enough` entries have been added. */
  #settle(enough = Infinity): void {
    const waiting = this.#waiting;
    let runs = 0;
    for (let added = 0; runs < waiting.length && added < enough; runs++) {
      const { prefix, ids, entries } = waiting[runs]!;
      for (const [index, id] of ids.entries()) this.#add(prefix, id, entries[index]!);
      added += ids.length;
    }
    waiting.splice(0, runs);
    if (waiting.length === 0) this.#writer = undefined;
  }

  #add(prefix: string, id: string, entry: Entry): void {
    const replaced = this.#bins.get(prefix)?.get(id);
    if (replaced) this.#remove(replaced);
    const bytes = SLOT_BYTES + id.length + sizeOf(entry);
    const room = this.#bound - bytes - BIN_BYTES - prefix.length;
    if (room < 0) return;
    while (this.#bytes > room) this.#evict();

    let bin = this.#bins.get(prefix);
    if (!bin) {
      bin = new Bin(prefix);
      this.#bins.set(prefix, bin);
      this.#bytes += BIN_BYTES + prefix.length;
    }
    const slot = new Slot(entry, bin, id, bytes);
    bin.set(id, slot);
    this.#append(slot);
    this.#entries++;
    this.#bytes += bytes;
  }

  #evict(): void {
    const slot = this.#oldest!;
    if (!slot.used) {
      this.#remove(slot);
      return;
    }
    slot.used = false;
    this.#unlink(slot);
    this.#append(slot);
  }

  #remove(slot: Slot): void {
    const { bin } = slot;
    bin.delete(slot.id);
    this.#unlink(slot);
    this.#entries--;
    this.#bytes -= slot.bytes;
    if (bin.size > 0) return;
    this.#bins.delete(bin.prefix);
    this.#bytes -= BIN_BYTES + bin.prefix.length;
  }

  #append(slot: Slot): void {
    slot.older = this.#newest;
    if (this.#newest) this.#newest.newer = slot;
    else this.#oldest = slot;
    this.#newest = slot;
  }

  #unlink(slot: Slot): void {
    const { older, newer } = slot;
    // A request may still hold it, and must not keep its neighbours alive.
    slot.older = undefined;
    slot.newer = undefined;
    if (older) older.newer = newer;
    else this.#oldest = newer;
    if (newer) newer.older = older;
    else this.#newest = older;
  }
}

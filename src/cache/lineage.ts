import type { Tag } from '../changes/tags.ts';
import { Entry } from './entry.ts';

/** A set that one huge entry has grown past this is not kept for the next. */
const KEPT_SLOTS = 2 ** 15;

/**
 * Gathers the parts of one entry after another. An entry depends on all that its parts depend on,
 * and expires with the first of them.
 */
export class Lineage {
  #tags: Tag[] = [];
  #expires = Infinity;
  // An open-addressed set. A slot is in use only if it belongs to this round, so starting the next
  // entry clears nothing, and tags are hashes already.
  #slots = new Int32Array(128);
  #round = 1;

  add({ tags, expires }: Pick<Entry, 'tags' | 'expires'>): void {
    this.expireBy(expires);
    if (this.#expires > 0) for (const tag of tags) this.#addTag(tag);
  }

  expireBy(time: number): void {
    if (time < this.#expires) this.#expires = time;
  }

  /** Forgets the parts added so far. */
  begin(): void {
    this.#tags = [];
    this.#expires = Infinity;
    if (++this.#round < 2 ** 30 && this.#slots.length <= KEPT_SLOTS) return;
    this.#slots = new Int32Array(KEPT_SLOTS);
    this.#round = 1;
  }

  /** The entry that was built from the parts added since the last one. */
  finish<V>(value: V, local = false): Entry<V> {
    // A copy has no spare capacity.
    const entry = new Entry(value, this.#tags.slice(), this.#expires, local);
    this.begin();
    return entry;
  }

  #addTag(tag: Tag): void {
    const slots = this.#slots;
    const mask = slots.length - 2;
    let index = (tag << 1) & mask;
    for (; slots[index] === this.#round; index = (index + 2) & mask) {
      if (slots[index + 1] === tag) return;
    }
    slots[index] = this.#round;
    slots[index + 1] = tag;
    if (this.#tags.push(tag) * 4 < slots.length) return;

    const tags = this.#tags;
    this.#tags = [];
    this.#slots = new Int32Array(slots.length * 4);
    for (const each of tags) this.#addTag(each);
  }
}

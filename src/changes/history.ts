// When each tag last changed, in bounded memory. It answers: is this entry still true?
import type { Change, News, Stamp } from './change-log.ts';
import { type KeyGroups, type Tag, tagsOf } from './tags.ts';

/** A change as this process saw it. Without `change`, it is the floor: all that is forgotten. */
export interface Mark {
  /** The first stamp of ours that is known to include it. */
  readonly at: number;
  readonly writer: number;
  readonly change?: Change;
  readonly tags: readonly Tag[];
}

/** Up to this many searches of an entry's tags are cheaper than one lookup for each of them. */
const SEARCHES = 12;

/** Few enough to stay in the processor's cache. */
const SLOTS = 4096;

export class History {
  /** Oldest first. */
  #marks: Mark[] = [];
  readonly #latest = new Map<Tag, Mark>();
  /** When any tag that falls in each slot last changed. It answers for most tags, without `#latest`. */
  readonly #slots = new Float64Array(SLOTS);
  #floor: Mark = { at: 0, writer: -1, tags: [] };
  #size = 0;
  readonly #groups: KeyGroups;
  readonly #capacity: number;

  constructor(groups: KeyGroups, capacity: number) {
    this.#groups = groups;
    this.#capacity = capacity;
  }

  /** Nothing that we know of has changed after this. */
  get quietSince(): number {
    return Math.max(this.#marks.at(-1)?.at ?? 0, this.#floor.at);
  }

  /** The newest changes, newest first. */
  recent(count: number): Mark[] {
    return this.#marks.slice(-count).reverse();
  }

  record({ stamp: { at }, changes, lost }: News): void {
    if (lost !== undefined) this.#raiseFloor({ at, writer: lost, tags: [] });
    for (const { change, writer } of changes) {
      if (change.op === 'everything') {
        this.#raiseFloor({ at, writer, change, tags: [] });
        continue;
      }
      const mark = { at, writer, change, tags: tagsOf(change, this.#groups) };
      this.#marks.push(mark);
      this.#size += mark.tags.length;
      for (const tag of mark.tags) {
        this.#slots[tag % SLOTS] = Math.max(at, this.#slots[tag % SLOTS]!);
        // Writers commit out of order, and a tag must remember the highest of them.
        const earlier = this.#latest.get(tag)?.writer ?? writer;
        this.#latest.set(tag, earlier > writer ? { ...mark, writer: earlier } : mark);
      }
    }
    if (this.#size > this.#capacity) this.#forget();
  }

  /** What has changed one of the tags since a stamp of this process's, if anything. */
  changeSince(at: number, tags: readonly Tag[]): Mark | undefined {
    if (at < this.#floor.at) return this.#floor;
    const marks = this.#marks;
    let oldest = marks.length;
    for (let searches = 0; oldest > 0 && marks[oldest - 1]!.at > at; oldest--) {
      searches += marks[oldest - 1]!.tags.length;
      if (searches > SEARCHES || searches > tags.length) return this.#find(tags, at, -Infinity);
    }
    for (let index = marks.length - 1; index >= oldest; index--) {
      for (const tag of marks[index]!.tags) if (tags.includes(tag)) return marks[index];
    }
    return undefined;
  }

  /**
   * The same for another process's stamp. That process may have seen a change before we did, which
   * shows when the change's writer had finished by the stamp.
   */
  changeUnseenBy({ at, settled }: Stamp, tags: readonly Tag[]): Mark | undefined {
    if (at < this.#floor.at && this.#floor.writer >= settled) return this.#floor;
    return at >= this.quietSince ? undefined : this.#find(tags, at, settled);
  }

  #find(tags: readonly Tag[], at: number, settled: number): Mark | undefined {
    for (const tag of tags) {
      const mark = this.#slots[tag % SLOTS]! > at && this.#latest.get(tag);
      if (mark && mark.at > at && mark.writer >= settled) return mark;
    }
    return undefined;
  }

  #raiseFloor(mark: Mark): void {
    const { at, writer } = this.#floor;
    this.#floor = { ...mark, at: Math.max(at, mark.at), writer: Math.max(writer, mark.writer) };
  }

  /** Drops the older half. */
  #forget(): void {
    let count = 0;
    let writer = -1;
    for (; this.#size > this.#capacity / 2; count++) {
      const mark = this.#marks[count]!;
      this.#size -= mark.tags.length;
      writer = Math.max(writer, mark.writer);
      for (const tag of mark.tags) {
        if (this.#latest.get(tag)?.tags === mark.tags) this.#latest.delete(tag);
      }
    }
    this.#raiseFloor({ at: this.#marks[count - 1]!.at, writer, tags: [] });
    this.#marks = this.#marks.slice(count);
  }
}

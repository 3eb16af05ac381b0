import type { Change, ChangeLog, Stamp } from './change-log.ts';
import { History } from './history.ts';
import type { KeyGroups } from './tags.ts';

export interface FollowerOptions {
  readonly groups: KeyGroups;
  /** How old a poll may be and still serve a new request. At 0, none may. */
  readonly maxStaleness: number;
  /** How many tags to remember. */
  readonly capacity?: number;
  /** A clock that never runs backwards. */
  readonly clock?: () => number;
}

const endOfTurn = (): Promise<void> => new Promise(setImmediate);

/** Keeps one process up to date with a change log, with one poll in flight at a time. */
export class Follower {
  readonly log: ChangeLog;
  stamp: Stamp = { epoch: '', at: 0, settled: 0 };
  /** Of the current epoch. */
  history: History;
  polls = 0;
  readonly #options: Required<FollowerOptions>;
  /** When the last successful poll began. */
  #polledAt = -Infinity;
  /** This process's writes so far, and how many of them came before that poll. */
  #writes = 0;
  #writesSeen = 0;
  #current: Promise<void> | undefined;
  #next: Promise<Stamp> | undefined;

  constructor(log: ChangeLog, options: FollowerOptions) {
    this.log = log;
    const { capacity = 200_000, clock = () => performance.now() } = options;
    this.#options = { ...options, capacity, clock };
    this.history = this.#newHistory();
  }

  /** How long ago the last successful poll began. */
  get age(): number {
    return this.#options.clock() - this.#polledAt;
  }

  /** A stamp that includes every write committed before this call, give or take `maxStaleness`. */
  catchUp(): Promise<Stamp> | Stamp {
    const { maxStaleness } = this.#options;
    const recent = maxStaleness > 0 && this.#writesSeen === this.#writes && this.age < maxStaleness;
    return recent ? this.stamp : this.poll();
  }

  /** A poll already in flight may have missed a write, so callers share the one after it. */
  poll(): Promise<Stamp> {
    // Requests that arrive in one turn of the event loop are read one by one, and should share it.
    this.#next ??= (this.#current ?? endOfTurn()).then(async () => {
      const reading = this.#read();
      const ended = (): void => {
        this.#current = undefined;
      };
      this.#next = undefined;
      this.#current = reading.then(ended, ended);
      const stamp = await reading;
      // The next poll goes out first, so that the log is read while these callers are answered.
      if (this.#next) await endOfTurn();
      return stamp;
    });
    return this.#next;
  }

  /** This process has committed a write, which its next read must see whatever `maxStaleness`. */
  wrote(): void {
    this.#writes++;
  }

  async publish(changes: readonly Change[]): Promise<void> {
    try {
      await this.log.publish(changes);
    } finally {
      this.wrote();
    }
  }

  async close(): Promise<void> {
    await (this.#next ?? this.#current)?.catch(() => {});
    await this.log.close?.();
  }

  async #read(): Promise<Stamp> {
    const began = this.#options.clock();
    const writes = this.#writes;
    this.polls++;
    const news = await this.log.read();
    if (news.stamp.epoch !== this.stamp.epoch) this.history = this.#newHistory();
    this.history.record(news);
    this.stamp = news.stamp;
    this.#polledAt = began;
    this.#writesSeen = writes;
    return news.stamp;
  }

  #newHistory(): History {
    return new History(this.#options.groups, this.#options.capacity);
  }
}

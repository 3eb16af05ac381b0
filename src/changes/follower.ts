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

/** Those who wait for one poll. */
class Waiting {
  count = 0;
  resolve!: (stamp: Stamp) => void;
  reject!: (error: unknown) => void;
  readonly stamp = new Promise<Stamp>((resolve, reject) => {
    this.resolve = resolve;
    this.reject = reject;
  });
}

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
  #current: Waiting | undefined;
  #next: Waiting | undefined;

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
    if (!this.#next && !this.#current) setImmediate(() => this.#serve());
    this.#next ??= new Waiting();
    this.#next.count++;
    return this.#next.stamp;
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
    await (this.#next ?? this.#current)?.stamp.catch(() => {});
    await this.log.close?.();
  }

  /** A poll usually goes out before the last one's callers go on, so the log is read while they do. */
  async #serve(): Promise<void> {
    while (this.#next) {
      const waiting = this.#next;
      this.#current = waiting;
      this.#next = undefined;
      const began = this.#options.clock();
      const writes = this.#writes;
      this.polls++;
      try {
        const news = await this.log.read();
        if (news.stamp.epoch !== this.stamp.epoch) this.history = this.#newHistory();
        this.history.record(news);
        this.stamp = news.stamp;
        this.#polledAt = began;
        this.#writesSeen = writes;
        waiting.resolve(news.stamp);
      } catch (error) {
        waiting.reject(error);
      }
      if (this.#expectsMore(waiting)) await new Promise(setImmediate);
    }
    this.#current = undefined;
  }

  /** Fewer wait than have just been served, so others are likely to be in their sockets by now. */
  #expectsMore(served: Waiting): boolean {
    return this.#next !== undefined && this.#next.count < served.count;
  }

  #newHistory(): History {
    return new History(this.#options.groups, this.#options.capacity);
  }
}

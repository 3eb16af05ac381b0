import { randomUUID } from 'node:crypto';
import type { Change, ChangeLog, News } from './change-log.ts';
import type { Publisher } from './orm/session.ts';

/** Unread changes beyond this many are dropped, and reported as lost. */
const BACKLOG = 20_000;

/** A log that only this process writes to and follows. */
export class LocalLog implements ChangeLog, Publisher {
  readonly #epoch = randomUUID();
  #at = 0;
  #changes: { change: Change; writer: number }[] = [];
  #lost: number | undefined;
  readonly #announced = new Set<{ readonly changes: readonly Change[] }>();

  read(): News {
    // Others can see a commit a moment before we hear that it is done.
    for (const { changes } of this.#announced) this.#append(changes);
    const stamp = { epoch: this.#epoch, at: this.#at, settled: this.#at + 1 };
    const news = { stamp, changes: this.#changes, lost: this.#lost };
    this.#changes = [];
    this.#lost = undefined;
    return news;
  }

  watches(): boolean {
    return true;
  }

  async publish(changes: readonly Change[]): Promise<void> {
    this.#append(changes);
  }

  async announce(changes: readonly Change[]): ReturnType<Publisher['announce']> {
    const commit = { changes };
    this.#announced.add(commit);
    return (committed) => {
      this.#announced.delete(commit);
      return this.publish(committed);
    };
  }

  #append(changes: readonly Change[]): void {
    const writer = ++this.#at;
    if (this.#changes.length + changes.length > BACKLOG) {
      this.#changes = [];
      this.#lost = writer;
    } else {
      for (const change of changes) this.#changes.push({ change, writer });
    }
  }
}

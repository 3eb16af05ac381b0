import type { Change, ChangeLog, News } from './change-log.ts';
import type { WriteWatcher } from './orm/watcher.ts';

/** A log of the writes that MikroORM instances make, carried by another log. */
export class OrmLog implements ChangeLog {
  readonly #carrier: ChangeLog;
  readonly #watcher: WriteWatcher;
  #identity: string;

  constructor(carrier: ChangeLog, watcher: WriteWatcher) {
    this.#carrier = carrier;
    this.#watcher = watcher;
    this.#identity = watcher.schema.identity;
  }

  /** The carrier knows nothing of the database, so the database's identity joins its epoch. */
  async read(): Promise<News> {
    const { stamp, changes, lost } = await this.#carrier.read();
    const { identity } = this.#watcher.schema;
    const isNew = identity !== this.#identity;
    this.#identity = identity;
    const epoch = `${stamp.epoch}-${identity}`;
    return { stamp: { ...stamp, epoch }, changes, lost: isNew ? stamp.at : lost };
  }

  watches(): boolean {
    return true;
  }

  publish(changes: readonly Change[]): Promise<void> {
    return this.#carrier.publish(changes);
  }

  async close(): Promise<void> {
    await this.#watcher.close();
    await this.#carrier.close?.();
  }
}

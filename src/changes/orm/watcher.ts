import type { Change } from '../change-log.ts';
import type { RunSql } from '../sql.ts';
import type { KeyGroups } from '../tags.ts';
import { ALTERED, Effects } from './effects.ts';
import { type Interception, intercept, type OrmConnection } from './intercept.ts';
import type { Returned } from './rows.ts';
import { readSchema, type Schema } from './schema.ts';
import { type Publisher, Session } from './session.ts';
import { statementsOf, type Work } from './statements.ts';

export interface WatcherOptions {
  /** MikroORM's connection to the primary. */
  readonly connection: OrmConnection;
  readonly run: RunSql;
  readonly groups: KeyGroups;
  readonly onError: (error: unknown) => void;
}

/** Works out what each commit of one MikroORM instance changes. */
export class WriteWatcher {
  schema: Schema;
  readonly #options: WatcherOptions;
  #effects: Effects;
  /** How many commits may have altered the schema, and how many of them `#effects` knows. */
  #alterations = 0;
  #alterationsKnown = 0;
  #refreshing: Promise<void> | undefined;
  #interception: Interception | undefined;

  static async open(options: WatcherOptions): Promise<WriteWatcher> {
    return new WriteWatcher(options, await readSchema(options.run));
  }

  private constructor(options: WatcherOptions, schema: Schema) {
    this.#options = options;
    this.schema = schema;
    this.#effects = new Effects(schema, options.groups);
  }

  /** From now on, a write returns only once the publisher has been told. */
  tell(publisher: Publisher): void {
    const announce: Publisher['announce'] = async (changes) => {
      const publish = await publisher.announce(changes);
      return (committed) => {
        if (committed[0] === ALTERED) {
          this.#alterations++;
          // Not awaited: the writer still holds its connection, which may be the only one.
          void this.refresh();
        }
        return publish(committed);
      };
    };
    this.#interception = intercept(this.#options.connection, {
      statementsOf: ({ sql, parameters }) => {
        // What is not text is one of Pashmina's prepared reads.
        const reads = typeof sql !== 'string' || (!this.#outdated && this.#effects.onlyReads(sql));
        return reads ? undefined : statementsOf(sql, parameters);
      },
      newSession: () =>
        new Session({ announce, changesOf: (work, rows) => this.#changesOf(work, rows) }),
    });
  }

  /** Has the changes published when the transaction commits. False if it is not being followed. */
  async addTo(transaction: unknown, changes: readonly Change[]): Promise<boolean> {
    const session = await this.#interception?.sessionOf(transaction);
    session?.keep(changes);
    return session?.inTransaction === true;
  }

  /** Reads the schema again, for others may have altered it. Never rejects. */
  refresh(): Promise<void> {
    const alterations = this.#alterations;
    this.#refreshing ??= readSchema(this.#options.run)
      .then((schema) => {
        this.schema = schema;
        this.#effects = new Effects(schema, this.#options.groups);
        this.#alterationsKnown = alterations;
      })
      .catch(this.#options.onError)
      .finally(() => {
        this.#refreshing = undefined;
      });
    return this.#refreshing;
  }

  async close(): Promise<void> {
    this.#interception?.stop();
    await this.#refreshing;
  }

  get #outdated(): boolean {
    return this.#alterationsKnown < this.#alterations;
  }

  #changesOf(work: Work, returned: Returned): readonly Change[] {
    if (!this.#outdated || work.opaque) return this.#effects.of(work, returned);
    // Any table may have a new cascade, and any function may be a new one that writes.
    void this.refresh();
    return work.writes.length + work.calls.size > 0 ? [{ op: 'everything' }] : [];
  }
}

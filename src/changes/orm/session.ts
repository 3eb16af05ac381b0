// Follows one connection's transactions, to tell what each of its commits makes visible.
import type { Change } from '../change-log.ts';
import { ALTERED, condense } from './effects.ts';
import type { Returned } from './rows.ts';
import type { Statement, Work } from './statements.ts';

/** Who wants to know of commits. Neither step may reject: the write is not ours to fail. */
export interface Publisher {
  /** Called before a commit is sent. What it returns is called after, with what was committed. */
  announce(changes: readonly Change[]): Promise<(committed: readonly Change[]) => Promise<void>>;
}

export interface SessionOptions extends Publisher {
  changesOf(work: Work, returned: Returned): readonly Change[];
}

/** How a message to the server ended. */
export type Outcome = { readonly rows: Returned } | { readonly error: unknown };

/** A transaction's changes are condensed when there are more than this. */
const MOST = 20_000;

/** PostgreSQL itself refused, as opposed to the connection breaking with the outcome unknown. */
const wasRefused = (outcome: Outcome): boolean =>
  'error' in outcome && (outcome.error as { severity?: string } | null)?.severity === 'ERROR';

export class Session {
  /** The changes of the open transaction, if there is one. */
  #pending: Change[] | undefined;
  #savepoints: { readonly name: string; readonly length: number }[] = [];
  readonly #options: SessionOptions;

  constructor(options: SessionOptions) {
    this.#options = options;
  }

  get inTransaction(): boolean {
    return this.#pending !== undefined;
  }

  /** Adds to the open transaction's changes. */
  keep(changes: readonly Change[]): void {
    if (!this.#pending) return;
    for (const change of changes) this.#pending.push(change);
    if (this.#pending.length <= MOST) return;
    const condensed = condense(this.#pending);
    this.#pending = condensed.length > MOST / 2 ? [ALTERED] : condensed;
    // Rolling back to one of these now keeps its changes, which costs only needless misses.
    this.#savepoints = [];
  }

  /** The open transaction is about to be rolled back. */
  discard(): void {
    if (this.#pending) this.#pending = [];
  }

  /** Call before sending the statements, and call the result once they have been answered. */
  async sending(statements: readonly Statement[]): Promise<(outcome: Outcome) => Promise<void>> {
    const [statement] = statements;
    if (statement && statements.length === 1) return this.#one(statement);
    if (this.#pending && statements.every(({ kind }) => kind === 'work')) {
      return async () => this.keep(this.#changesOf(statements, []));
    }

    // A script may fail midway, with some of it committed, and inside a transaction or outside.
    const changes = condense([...(this.#pending ?? []), ...this.#changesOf(statements, [])]);
    const publish = await this.#announce(changes);
    return async (outcome) => {
      const last = statements.findLast(({ kind }) => /^(begin|commit|rollback)$/.test(kind));
      const opens = last?.kind === 'begin' || (last && 'chained' in last && last.chained);
      // Taking it to be over only publishes early, and its commit then reports everything.
      this.#reset(Boolean(last ? opens && 'rows' in outcome : this.#pending));
      this.keep(changes);
      await publish(changes);
    };
  }

  async #one(statement: Statement): Promise<(outcome: Outcome) => Promise<void>> {
    if (statement.kind === 'commit') {
      // A commit with no begin that we saw ends a transaction of which we know nothing.
      const changes = condense(this.#pending ?? [{ op: 'everything' }]);
      const publish = await this.#announce(changes);
      return (outcome) => {
        this.#reset(statement.chained && 'rows' in outcome);
        return publish(wasRefused(outcome) ? [] : changes);
      };
    }
    if (statement.kind === 'work' && !this.#pending) {
      const publish = await this.#announce(condense(this.#changesOf([statement], [])));
      // A procedure or a DO block may commit, and fail afterwards.
      const atomic = !statement.opaque && statement.writes.length > 0;
      return (outcome) => {
        const rows = 'rows' in outcome ? outcome.rows : [];
        const undone = atomic && wasRefused(outcome);
        return publish(undone ? [] : condense(this.#changesOf([statement], rows)));
      };
    }
    return async (outcome) => {
      if (statement.kind === 'rollback') this.#reset(statement.chained && 'rows' in outcome);
      else if ('rows' in outcome) this.#ran(statement, outcome.rows);
      else if (!wasRefused(outcome)) this.keep(this.#changesOf([statement], []));
    };
  }

  #ran(statement: Statement, rows: Returned): void {
    this.#pending ??= [];
    if (!('savepoint' in statement)) {
      this.keep(this.#changesOf([statement], rows));
      return;
    }
    const { kind, savepoint: name } = statement;
    const index = this.#savepoints.findLastIndex((each) => each.name === name);
    if (kind === 'savepoint') {
      this.#savepoints.push({ name, length: this.#pending.length });
    } else if (kind === 'undo' && index >= 0) {
      this.#pending.length = Math.min(this.#pending.length, this.#savepoints[index]!.length);
      this.#savepoints.length = index + 1;
    } else {
      this.#savepoints.length = Math.max(index, 0);
    }
  }

  #reset(open: boolean): void {
    this.#pending = open ? [] : undefined;
    this.#savepoints = [];
  }

  #changesOf(statements: readonly Statement[], returned: Returned): Change[] {
    return statements.flatMap((each) =>
      each.kind === 'work' ? this.#options.changesOf(each, returned) : [],
    );
  }

  async #announce(changes: readonly Change[]): ReturnType<Publisher['announce']> {
    return changes.length > 0 ? this.#options.announce(changes) : async () => {};
  }
}

import type { Orm } from './database.ts';
import type { Link } from './link.ts';
import { type NamedStatement, Submission } from './submission.ts';
import { Tap } from './tap.ts';

const SENT_ALREADY = Buffer.alloc(0);

/** A connection that is out of the ORM's pool, to run one statement, one call at a time. */
export class Loan {
  readonly #statement: NamedStatement;
  readonly #link: Link;
  readonly #giveBack: () => void;
  #tap: Tap | undefined;
  #isBusy = false;
  #hasEnded = false;

  static of(orm: Orm, statement: NamedStatement): Promise<Loan> {
    return new Promise((resolve, reject) => {
      const lend = (link: Link): Promise<void> =>
        new Promise((giveBack) => resolve(new Loan(statement, link, giveBack)));
      const executor = orm.driver.getConnection('write').getClient().getExecutor();
      executor.provideConnection(lend).catch(reject);
    });
  }

  private constructor(statement: NamedStatement, link: Link, giveBack: () => void) {
    this.#statement = statement;
    this.#link = link;
    this.#giveBack = giveBack;
  }

  /** It can take a call. */
  get isFree(): boolean {
    return !this.#isBusy && !this.#hasEnded;
  }

  /** The statement's one value. The first call goes through pg, which prepares it. */
  ask(messages: Buffer): Promise<string | null> {
    this.#isBusy = true;
    const tap = this.#tap;
    if (!tap?.isOpen) return this.#submit(messages);
    return new Promise((resolve) =>
      tap.ask(messages, {
        resolve: (value) => {
          this.#isBusy = false;
          resolve(value);
        },
        handOver: () => resolve(this.#submit(SENT_ALREADY)),
      }),
    );
  }

  /** The connection goes back when its call has ended, which is pg's to wait for or to fail. */
  end(): void {
    this.#hasEnded = true;
    this.#tap?.close();
    if (!this.#isBusy) this.#giveBack();
  }

  async #submit(messages: Buffer): Promise<string | null> {
    const submission = new Submission(this.#statement, messages);
    try {
      const { rows } = await this.#link.executeQuery({ sql: submission });
      if (!this.#hasEnded) this.#tap = new Tap(submission.socket!);
      return rows[0]![this.#statement.columns![0]!.name] as string | null;
    } catch (error) {
      this.#hasEnded = true;
      throw error;
    } finally {
      this.#isBusy = false;
      if (this.#hasEnded) this.#giveBack();
    }
  }
}

// Sending a read in the round trip of a COMMIT. It runs after the commit, as if sent by itself.
import { serialize } from 'pg-protocol';
import type { Raw } from './columns.ts';
import { isWrapped, type Link, takeNextCall } from './link.ts';
import { type NamedStatement, Submission } from './submission.ts';

/** The flush has the commit confirmed even if the read then waits for a lock, or is cut off. */
const COMMIT = Buffer.concat([
  serialize.parse({ text: 'commit' }),
  serialize.bind(),
  serialize.execute(),
  serialize.flush(),
]);

class CommitAndRead extends Submission {
  hasCommitted = false;
  protected override readonly before = COMMIT;

  /** Until the commit has run, pg would take its being parsed for the read's. */
  override get name(): string | undefined {
    return this.hasCommitted ? super.name : undefined;
  }

  override handleCommandComplete(): void {
    this.hasCommitted = true;
  }
}

/**
 * Adds the read to the link's next statement, if that is a COMMIT. `take` gets its rows before the
 * commit returns. If only the read fails, `take` is not called and the commit returns all the same.
 */
export function addToCommit(
  link: Link,
  statement: NamedStatement,
  values: readonly string[],
  take: (raws: readonly Raw[]) => void,
): void {
  // Whoever listens must see the commit for what it is.
  if (isWrapped(link)) return;
  takeNextCall(link, async (query, ...rest) => {
    if (query.sql !== 'commit') return link.executeQuery(query, ...rest);
    const both = new CommitAndRead(statement, statement.bind(values));
    try {
      take((await link.executeQuery({ sql: both })).rows);
    } catch (error) {
      if (!both.hasCommitted) throw error;
    }
    return { rows: [] };
  });
}

// Stepping in on a Kysely connection. Others may have wrapped it, so what was there is put back.
import type { Raw } from './columns.ts';

/** What is used of a Kysely connection. */
export interface Link {
  executeQuery(query: { readonly sql: unknown }, ...rest: unknown[]): Promise<{ rows: Raw[] }>;
  streamQuery(...args: unknown[]): AsyncIterable<unknown>;
}

/** Someone reads the link's statements, as the ORM log does. */
export const isWrapped = (link: Link): boolean =>
  link.executeQuery !== Object.getPrototypeOf(link).executeQuery;

/** Has `take` answer the link's next statement. By then the link is itself again. */
export function takeNextCall(link: Link, take: Link['executeQuery']): void {
  const { executeQuery } = link;
  link.executeQuery = (...args) => {
    link.executeQuery = executeQuery;
    return take(...args);
  };
}

/** Notices a failed statement in a transaction, whether or not its sender catches the error. */
export class FailureWatch {
  mayHaveFailed = false;
  #methods: Link | undefined;
  readonly #link: Link;

  constructor(link: Link) {
    const { executeQuery, streamQuery } = link;
    this.#link = link;
    this.#methods = { executeQuery, streamQuery };
    const suspect = (): void => {
      this.mayHaveFailed = true;
    };
    link.executeQuery = (query, ...rest) => {
      // The link is about to be someone else's.
      if (query.sql === 'commit' || query.sql === 'rollback') this.end();
      const reply = executeQuery.call(link, query, ...rest);
      reply.catch(suspect);
      return reply;
    };
    link.streamQuery = (...args) => {
      suspect();
      return streamQuery.apply(link, args);
    };
  }

  end(): void {
    Object.assign(this.#link, this.#methods);
    this.#methods = undefined;
  }
}

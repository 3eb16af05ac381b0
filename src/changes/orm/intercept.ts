// Shows a session every statement that a MikroORM instance sends. MikroORM's events miss query
// builders, raw SQL and Kysely, so this listens beneath them all, on Kysely's connections. Only
// objects that belong to the one instance are touched, never a prototype.
import type { Returned } from './rows.ts';
import type { Session } from './session.ts';
import { ANYTHING, type Statement } from './statements.ts';

interface Query {
  readonly sql: string;
  readonly parameters: readonly unknown[];
}

interface Link {
  executeQuery(query: Query, ...rest: unknown[]): Promise<{ rows: Returned }>;
  streamQuery(query: Query, ...rest: unknown[]): AsyncIterable<unknown>;
}

/** Each of these gives an executor with other plugins over the same pool. */
const DERIVE = ['withPlugin', 'withPlugins', 'withPluginAtFront', 'withoutPlugins'] as const;

interface Executor extends Record<(typeof DERIVE)[number], (...args: unknown[]) => Executor> {
  readonly adapter: { readonly supportsMultipleConnections?: boolean };
  provideConnection(consumer: (link: Link) => unknown, ...rest: unknown[]): Promise<unknown>;
}

interface Client {
  getExecutor(): Executor;
}

/** What is used of MikroORM's `AbstractSqlConnection`. */
export interface OrmConnection {
  getClient(): Client;
  createKysely(): void | Promise<void>;
  executeDump(script: string): Promise<void>;
  rollback(transaction: object, ...rest: unknown[]): Promise<void>;
}

export interface Listener {
  /** Nothing, for SQL that only reads. */
  statementsOf(query: Query): readonly Statement[] | undefined;
  newSession(): Session;
}

export interface Interception {
  /** The session of an open Kysely transaction, unless that began before we listened. */
  sessionOf(transaction: unknown): Promise<Session | undefined>;
  stop(): void;
}

/** Starts listening. */
export function intercept(connection: OrmConnection, listener: Listener): Interception {
  const sessions = new WeakMap<Link, Session>();
  const undo: (() => void)[] = [];
  const isEmbedded =
    connection.getClient().getExecutor().adapter.supportsMultipleConnections === false;
  /** PGlite's only session. */
  let embedded: Session | undefined;
  let listening = true;

  /** Another listener may wrap ours in turn, so a wrapper that cannot be taken off goes quiet. */
  function wrap<T, K extends keyof T>(
    target: T,
    key: K,
    around: (original: T[K]) => T[K],
  ): () => void {
    type Method = (...args: unknown[]) => unknown;
    const previous = target[key];
    const original = (previous as Method).bind(target);
    const wrapped = around(original as T[K]) as Method;
    const method = ((...args) => (listening ? wrapped : original)(...args)) as Method;
    target[key] = method as T[K];
    return () => {
      if (target[key] === method) target[key] = previous;
    };
  }

  function watchLink(link: Link, session: Session): void {
    wrap(link, 'executeQuery', (execute) => (query, ...rest) => {
      const statements = listener.statementsOf(query);
      const send = (): Promise<{ rows: Returned }> => execute(query, ...rest);
      return statements ? observe(session, statements, send) : send();
    });
    wrap(
      link,
      'streamQuery',
      (stream) =>
        async function* (query, ...rest) {
          const statements = listener.statementsOf(query);
          const answered = statements && (await session.sending(statements));
          try {
            yield* stream(query, ...rest);
          } finally {
            await answered?.({ rows: [] });
          }
        },
    );
  }

  // PGlite's driver begins and ends transactions with no SQL, by methods under nameless symbols.
  // The first to be called begins. An end is taken for a commit, unless MikroORM has said that
  // it is rolling back.
  function watchEmbedded(link: Link, session: Session): void {
    embedded = session;
    const methods = link as unknown as Record<symbol, () => Promise<void>>;
    let begin: symbol | undefined;
    for (const key of Object.getOwnPropertySymbols(Object.getPrototypeOf(link))) {
      wrap(methods, key, (call) => () => {
        begin ??= key;
        // After a failed commit comes a rollback.
        if (key !== begin && !session.inTransaction) return call();
        const commit = { kind: 'commit', chained: false } as const;
        return observe(session, [key === begin ? { kind: 'begin' } : commit], call);
      });
    }
  }

  function watchExecutor(executor: Executor): (() => void)[] {
    const watched = (link: Link): Link => {
      if (sessions.has(link)) return link;
      const session = listener.newSession();
      sessions.set(link, session);
      watchLink(link, session);
      if (isEmbedded) watchEmbedded(link, session);
      return link;
    };
    return [
      wrap(executor, 'provideConnection', (provide) => (consumer, ...rest) => {
        return provide((link) => consumer(watched(link)), ...rest);
      }),
      ...DERIVE.map((key) =>
        wrap(executor, key, (derive) => (...args) => {
          const derived = derive(...args);
          watchExecutor(derived);
          return derived;
        }),
      ),
    ];
  }

  function watchClient(): void {
    undo.push(...watchExecutor(connection.getClient().getExecutor()));
  }

  watchClient();
  undo.push(
    // Reconnecting makes a new client.
    wrap(connection, 'createKysely', (create) => () => {
      const creating = create();
      return creating ? creating.then(watchClient) : watchClient();
    }),
    wrap(connection, 'rollback', (rollback) => (transaction, ...rest) => {
      const { isCommitted, isRolledBack } = transaction as Record<string, boolean>;
      if (!('savepointName' in transaction || isCommitted || isRolledBack)) embedded?.discard();
      return rollback(transaction, ...rest);
    }),
    // On PGlite a script bypasses Kysely.
    wrap(connection, 'executeDump', (execute) => (script) => {
      const send = (): Promise<void> => execute(script);
      return isEmbedded ? observe(listener.newSession(), [ANYTHING], send) : send();
    }),
  );
  return {
    async sessionOf(transaction) {
      const executor = (transaction as Client).getExecutor();
      return sessions.get((await executor.provideConnection((link) => link)) as Link);
    },
    stop() {
      listening = false;
      for (const step of undo) step();
    },
  };
}

async function observe<T>(
  session: Session,
  statements: readonly Statement[],
  send: () => Promise<T>,
): Promise<T> {
  const answered = await session.sending(statements);
  let result: T;
  try {
    result = await send();
  } catch (error) {
    await answered({ error });
    throw error;
  }
  await answered({ rows: (result as { rows?: Returned } | undefined)?.rows ?? [] });
  return result;
}

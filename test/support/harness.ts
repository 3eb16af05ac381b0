// A Pashmina under test: its ORM, its statements as the driver saw them, and ways to ask it.
import { MikroORM as Embedded } from '@mikro-orm/pglite';
import { MikroORM } from '@mikro-orm/postgresql';
import { execute, parse } from 'graphql';
import { createPashmina, installTriggers, type Options } from 'pashmina';
import pg from 'pg';

export interface Statement {
  sql: string;
  rows: number;
}

const isPoll = ({ sql }: Statement) => sql.includes('pashmina.poll');

/** A database, and another connection to it. Without a URL it is PGlite, with the entities' tables. */
export async function openDatabase(url: string | undefined, ormOptions: object) {
  const statements: Statement[] = [];
  const note = (sql: string, rows: number) => statements.push({ sql, rows });
  const orm = url
    ? await MikroORM.init({ clientUrl: url, ...ormOptions })
    : await Embedded.init({ dbName: 'memory://', ...ormOptions });
  const connection = orm.driver.getConnection('write');
  const run = connection.execute.bind(connection);
  connection.execute = async (query, ...rest) => {
    const result = await run(query, ...rest);
    note(typeof query === 'string' ? query : 'orm', Array.isArray(result) ? result.length : 0);
    return result;
  };
  // The poll, and a read that goes with a commit, pass beneath `execute` and are only logged.
  const logger = orm.config.getLogger();
  const log = logger.logQuery.bind(logger);
  logger.logQuery = (entry) => {
    if (/pashmina\.poll\(\$1|as snapshot from .*\$1/s.test(entry.query)) note(entry.query, 1);
    log(entry);
  };
  if (!url) await orm.schema.create();
  const other = url ? new pg.Pool({ connectionString: url }) : undefined;
  other?.on('error', () => {});
  return {
    orm,
    url,
    /** Raw SQL, behind the ORM's back. */
    sql: async (text: string) => (other ? (await other.query(text)).rows : run(text)),
    script: (text: string) => (other ? other.query(text) : connection.executeDump(text)),
    /** What `work` gave, the statements that it ran other than polls, and how many polls. */
    async watch<T>(work: () => Promise<T>) {
      statements.length = 0;
      const result = await work();
      const reads = statements.filter((statement) => !isPoll(statement));
      const rows = reads.reduce((sum, statement) => sum + statement.rows, 0);
      return { result, reads, rows, polls: statements.length - reads.length };
    },
    async close() {
      await other?.end();
      await orm.close();
    },
  };
}

export type Database = Awaited<ReturnType<typeof openDatabase>>;

interface Asking {
  variables?: object;
  /** Becomes `ctx.viewer`. */
  viewer?: unknown;
}

/** Starts a Pashmina with a memory cache on the database. */
export async function serve(database: Database, options: Omit<Options, 'orm'>) {
  const { orm } = database;
  if (database.url) await installTriggers(orm);
  const context = (request: Request) => ({
    viewer: JSON.parse(request.headers.get('x-viewer') ?? 'null'),
  });
  const pashmina = await createPashmina({ orm, cache: 'memory', context, ...options });
  const requestOf = (query: string, { variables, viewer = null }: Asking) =>
    new Request('http://localhost/graphql', {
      method: 'POST',
      headers: { 'content-type': 'application/json', 'x-viewer': JSON.stringify(viewer) },
      body: JSON.stringify({ query, variables }),
    });
  const text = async (query: string, asking: Asking = {}) =>
    (await pashmina.fetch(requestOf(query, asking))).text();
  const ask = async (query: string, asking: Asking = {}) => JSON.parse(await text(query, asking));
  return {
    pashmina,
    /** The body of the answer, through the plan executor and the cache. */
    text,
    ask,
    /** The data of an answer that must have no error. */
    async data(query: string, asking: Asking = {}) {
      const { data, errors } = await ask(query, asking);
      if (errors) throw new Error(JSON.stringify(errors));
      return data;
    },
    /** What graphql-js makes of the same schema, with no cache. */
    async oracle(query: string, asking: Asking = {}) {
      return execute({
        schema: pashmina.schema,
        document: parse(query),
        variableValues: asking.variables as Record<string, unknown>,
        contextValue: await (options.context ?? context)(requestOf(query, asking), orm),
      });
    },
  };
}

export type Served = Awaited<ReturnType<typeof serve>>;

// `pashmina serve`.
import { setTimeout as after } from 'node:timers/promises';
import { parse, print } from 'graphql';
import type { Config } from '../config.ts';
import { PashminaError } from '../errors.ts';
import { checkOptions, type Options } from '../options.ts';
import { createPashmina } from '../pashmina.ts';
import { claimDataFolder } from './data-folder.ts';
import { connect, withoutSecrets } from './database.ts';
import { messageOf } from './explain.ts';
import { listen } from './listener.ts';
import { loadSchemaFile, type SchemaFile } from './schema-file.ts';
import { readSettings, type Settings } from './settings.ts';
import { stopRequested } from './stop-signal.ts';
import { createIfEmpty, requireTables } from './tables.ts';
import type { Loaded } from './watch.ts';

const STOP_SECONDS = 10;

/** Resolves when the server has stopped. */
export async function serve(file: string): Promise<void> {
  const stopped = stopRequested();
  const overdue = stopped.then(async () => {
    await after(STOP_SECONDS * 1000);
    throw new PashminaError(
      'LIMIT_EXCEEDED',
      `Work was still running ${STOP_SECONDS} s after the request to stop, and was cut off.`,
    );
  });
  await Promise.race([serveUntil(stopped, file, readSettings()), overdue]);
}

async function serveUntil(stopped: Promise<void>, file: string, settings: Settings): Promise<void> {
  const { databaseUrl: url, dataDir: folder } = settings;
  const schemaFile = await loadSchemaFile(
    file,
    url ? { url } : { embedded: { folder } },
    tellWatcher,
  );
  const { config, orm, located } = schemaFile;
  const options = {
    ...config,
    orm,
    cache: cacheOf(config, settings),
    graphiql: graphiqlOf(config),
  };
  // Whatever can be found wrong is found before the database is touched.
  checkOptions(options);
  const listener = await listen(settings.host, settings.port);
  if (url) await connect(orm, url);
  else if (folder) claimDataFolder(folder);
  try {
    const created = await prepareTables(schemaFile, settings);
    const pashmina = await located(() => createPashmina(options));
    listener.answerWith(pashmina.handler);
    console.log(banner(listener.origin, config, settings, created));

    await stopped;
    await listener.close();
    await pashmina.close();
  } finally {
    await orm.close();
  }
}

function tellWatcher(path: string): void {
  // With a callback, a watcher that has just let go is no uncaught error.
  process.send?.({ loaded: path } satisfies Loaded, () => {});
}

/** `CACHE_URL` replaces the store, and keeps the file's other settings. */
function cacheOf({ cache }: Config, { cacheUrl }: Settings): Options['cache'] {
  const isSettings = typeof cache === 'object' && !('get' in cache);
  if (!isSettings || cacheUrl === 'none') return cacheUrl ?? cache ?? 'memory';
  return cacheUrl ? { ...cache, store: cacheUrl } : cache;
}

function graphiqlOf({ graphiql = true, example }: Config): Options['graphiql'] {
  if (graphiql !== true || !example) return graphiql;
  try {
    return { defaultQuery: print(parse(example)) };
  } catch (cause) {
    throw new PashminaError('BAD_CONFIG', `"example" is not GraphQL. ${messageOf(cause)}`, {
      cause,
    });
  }
}

/** Whether the tables were made just now. */
async function prepareTables(
  schemaFile: SchemaFile,
  { databaseUrl, dataDir }: Settings,
): Promise<boolean> {
  if (await createIfEmpty(schemaFile)) return true;
  await requireTables(
    schemaFile,
    databaseUrl
      ? 'Tables are created only in an empty database: run your migrations, or check DATABASE_URL.'
      : `Tables are created only in an empty database: delete ${dataDir} to start afresh.`,
  );
  return false;
}

function banner(origin: string, config: Config, settings: Settings, created: boolean): string {
  const { databaseUrl, dataDir } = settings;
  const place = databaseUrl ? withoutSecrets(databaseUrl) : `embedded, in ${dataDir ?? 'memory'}`;
  const state = created
    ? ` (${config.seed ? 'created and seeded' : 'tables created'} just now)`
    : '';
  const url = origin + (config.endpoint ?? '/graphql');
  const lines = [`Pashmina is serving ${url}`, `Database: ${place}${state}`];
  if (config.inspector ?? process.env.NODE_ENV !== 'production') {
    lines.push(`Watch the cache at ${origin}/inspector`);
  }
  if (config.example) {
    const body = JSON.stringify({ query: config.example }).replaceAll("'", '\\u0027');
    lines.push(
      '',
      'Try this query:',
      `  ${config.example.trim().replaceAll('\n', '\n  ')}`,
      '',
      `  curl ${url} -H 'content-type: application/json' -d '${body}'`,
    );
  }
  return lines.join('\n');
}

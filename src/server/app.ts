// The Yoga server behind `handler`: every route, and every request that is not a plain repeat.
import type { DocumentNode } from 'graphql';
import { createYoga, type Plugin, type YogaServerInstance } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';
import { PashminaError } from '../errors.ts';
import type { Operations } from '../graphql/operations.ts';
import { isRecord } from '../plan/keys.ts';
import { type Cors, checkCors, corsOptions, strictCorsPlugin } from './cors.ts';
import { etagPlugin } from './etags.ts';
import { healthPlugin } from './health.ts';
import { PersistedQueries } from './persisted-queries.ts';
import { createPlugin, type MakeContext } from './plugin.ts';
import { documentSize, requestsPlugin } from './requests.ts';
import type { ToolOptions } from './tools.ts';

/** Options of `handler` and `fetch`. A Yoga server of your own has its own. */
export interface ServerOptions {
  /** The path of the GraphQL endpoint. Default: `/graphql`. */
  readonly endpoint?: string | undefined;
  /** Yoga's CORS options, or `false` for none. Default: any origin, without credentials. */
  readonly cors?: Cors | undefined;
  /** Yoga and Envelop plugins. With any, every request goes through Yoga. */
  readonly plugins?: readonly object[] | undefined;
}

export interface App {
  readonly operations: Operations;
  readonly yoga: YogaServerInstance<object, object>;
  /** Yoga's, which is slow to reach through its proxy. */
  readonly fetchAPI: YogaServerInstance<object, object>['fetchAPI'];
  readonly endpoint: string;
  readonly persisted: PersistedQueries;
  readonly makeContext: MakeContext | undefined;
  /** No plugin of the user's needs to see each request. */
  readonly plain: boolean;
}

/** Throws if an option would fail, or do harm, once requests come. */
export function checkServerOptions(options: ServerOptions & ToolOptions): void {
  const { endpoint = '/graphql', cors, plugins } = options;
  // Text from the environment would be true even where it says "false".
  for (const name of ['graphiql', 'inspector', 'metrics'] as const) {
    const value = options[name];
    const isUsable = typeof value === 'boolean' || (name === 'graphiql' && isRecord(value));
    if (value !== undefined && !isUsable) {
      throw new PashminaError('BAD_CONFIG', `"${name}" must be true or false.`);
    }
  }
  if (typeof endpoint !== 'string' || !/^\/[^?#\s]*$/.test(endpoint)) {
    throw new PashminaError('BAD_CONFIG', `"endpoint" must be a path, such as '/graphql'.`);
  }
  if (plugins !== undefined && !Array.isArray(plugins)) {
    throw new PashminaError('BAD_CONFIG', '"plugins" must be an array of Yoga plugins.');
  }
  checkCors(cors);
}

/** Yoga's own caches count queries, of which each may be as long as a body. */
const cacheByQuery = <V extends object>(): LRUCache<string, V> =>
  new LRUCache({ maxSize: 32_000_000, sizeCalculation: (_, query) => documentSize(query) });

export function createApp(
  operations: Operations,
  makeContext: MakeContext | undefined,
  options: ServerOptions,
  routes: readonly Plugin[],
): App {
  const { endpoint = '/graphql', cors, plugins = [] } = options;
  const persisted = new PersistedQueries();
  // Yoga 5 has neither option. The handler limits bodies itself, and adds no header of Yoga's.
  const yoga6 = { requestId: false, maxRequestBodySize: false } as const;
  const yoga = createYoga({
    ...yoga6,
    schema: operations.schema,
    graphqlEndpoint: endpoint,
    cors: corsOptions(cors),
    logging: 'warn',
    // Otherwise NODE_ENV=development would send stacks to clients. The console has them.
    maskedErrors: { isDev: false },
    parserAndValidationCache: {
      documentCache: cacheByQuery<DocumentNode>(),
      errorCache: cacheByQuery<Error>(),
    },
    // Yoga's own page loads from a CDN. Its health check, which never fails, gets a path no URL has.
    graphiql: false,
    landingPage: false,
    healthCheckEndpoint: '/\0',
    multipart: false,
    plugins: [
      createPlugin(operations, makeContext),
      healthPlugin(operations.engine.orm),
      persisted.plugin,
      // They come before the tools' routes, so that they can guard those too.
      ...(plugins as Plugin[]),
      ...routes,
      requestsPlugin,
      strictCorsPlugin,
      etagPlugin,
    ],
  });
  const plain = plugins.length === 0 && typeof cors !== 'function';
  return { operations, yoga, fetchAPI: yoga.fetchAPI, endpoint, persisted, makeContext, plain };
}

// The Yoga server behind `handler`: every route, and every request that is not a plain repeat.
import { GraphQLError } from 'graphql';
import { type CORSOptions, createYoga, type Plugin, type YogaServerInstance } from 'graphql-yoga';
import type { Operations } from '../graphql/operations.ts';
import { sqlRunner } from '../load/database.ts';
import { etagPlugin } from './etags.ts';
import { PersistedQueries } from './persisted-queries.ts';
import { createPlugin, type MakeContext } from './plugin.ts';

/** Options of `handler` and `fetch`. A Yoga server of your own has its own. */
export interface ServerOptions {
  /** The path of the GraphQL endpoint. Default: `/graphql`. */
  readonly endpoint?: string | undefined;
  /** Yoga's CORS options, or `false` for none. Default: any origin, without credentials. */
  readonly cors?: CORSOptions | undefined;
  /** Yoga and Envelop plugins. With any, every request goes through Yoga. */
  readonly plugins?: readonly object[] | undefined;
}

export interface App {
  readonly operations: Operations;
  readonly yoga: YogaServerInstance<object, object>;
  readonly endpoint: string;
  readonly persisted: PersistedQueries;
  readonly makeContext: MakeContext | undefined;
  /** No plugin of the user's needs to see each request. */
  readonly plain: boolean;
}

/** Any page can send a form to any server, with the visitor's cookies. */
const noForms: Plugin = {
  onRequestParse({ request }) {
    if (request.method === 'POST' && /form/i.test(request.headers.get('content-type') ?? '')) {
      throw new GraphQLError('Send the request as application/json.', {
        extensions: { code: 'BAD_REQUEST', http: { status: 415 } },
      });
    }
  },
};

function healthPlugin({ engine: { orm } }: Operations): Plugin {
  return {
    onRequest({ url, fetchAPI, endResponse }) {
      if (url.pathname !== '/health') return undefined;
      const respond = (status: number, body: object): void =>
        endResponse(
          fetchAPI.Response.json(body, { status, headers: { 'cache-control': 'no-store' } }),
        );
      return Promise.resolve(orm && sqlRunner(orm)('select 1')).then(
        () => respond(200, { status: 'ok' }),
        () => respond(503, { status: 'unavailable', reason: 'The database cannot be reached.' }),
      );
    },
  };
}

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
    cors: cors === false ? false : { credentials: false, exposedHeaders: ['etag'], ...cors },
    logging: 'warn',
    // Yoga's own page loads from a CDN, and its health check never fails.
    graphiql: false,
    landingPage: false,
    healthCheckEndpoint: '/health/live',
    multipart: false,
    plugins: [
      createPlugin(operations, makeContext),
      healthPlugin(operations),
      ...routes,
      noForms,
      persisted.plugin,
      ...(plugins as Plugin[]),
      etagPlugin,
    ],
  });
  const plain = plugins.length === 0 && typeof cors !== 'function';
  return { operations, yoga, endpoint, persisted, makeContext, plain };
}

// The routes for seeing the cache.
import type { Plugin } from 'graphql-yoga';
import type { Engine } from '../execute/engine.ts';
import type { Operations } from '../graphql/operations.ts';
import { exampleMutation, exampleQuery, laidOut } from './examples.ts';
import { inspectionPlugin } from './inspector/plugin.ts';
import { metricsOf } from './metrics.ts';
import { Page, type Reply } from './pages.ts';

/** Pages and routes for seeing the cache. */
export interface ToolOptions {
  /** GraphiQL, for a browser that opens the endpoint. Default: on. */
  readonly graphiql?: boolean | { readonly defaultQuery?: string | undefined } | undefined;
  /** `/inspector`, and the trace behind it. Default: on, unless `NODE_ENV` is `production`. */
  readonly inspector?: boolean | undefined;
  /** `/metrics`, for Prometheus. Default: off. */
  readonly metrics?: boolean | undefined;
}

/** Nothing leaves the request to the routes after it. */
type Route = (request: Request, search: URLSearchParams) => Promise<Reply> | Reply | undefined;

function router(routes: ReadonlyMap<string, Route>, { observer }: Engine): Plugin {
  const unbuilt = (error: unknown): Reply => {
    observer.error(error);
    return { status: 500, body: "The page's files are missing from pashmina/dist/browser." };
  };
  return {
    onRequest({ request, url, fetchAPI, endResponse }) {
      const route = request.method === 'GET' ? routes.get(url.pathname) : undefined;
      const reply = route?.(request, new URLSearchParams(url.search));
      if (!reply) return undefined;
      return Promise.resolve(reply)
        .catch(unbuilt)
        .then(({ body, ...init }) => endResponse(new fetchAPI.Response(body, init)));
    },
  };
}

/** The plugins that serve what the options turn on. */
export function toolRoutes(
  { engine }: Operations,
  options: ToolOptions & { readonly endpoint?: string | undefined },
): Plugin[] {
  const { endpoint = '/graphql', graphiql = true, metrics } = options;
  const { inspector = process.env.NODE_ENV !== 'production' } = options;
  const given = typeof graphiql === 'object' ? graphiql.defaultQuery : undefined;
  const settings = {
    endpoint,
    query: given ? laidOut(given) : exampleQuery(engine.model),
    mutation: exampleMutation(engine.model),
    graphiql: graphiql !== false,
    inspector,
  };
  const routes = new Map<string, Route>();
  if (graphiql) {
    const page = new Page('graphiql', settings);
    routes.set(endpoint, (request, search) => {
      if (search.has('query') || search.has('extensions')) return undefined;
      const isWanted = search.has('asset') || request.headers.get('accept')?.includes('text/html');
      return isWanted ? page.reply(request, search.get('asset')) : undefined;
    });
  }
  if (inspector) {
    const page = new Page('inspector', settings);
    routes.set('/inspector', (request, search) => page.reply(request, search.get('asset')));
  }
  if (metrics) {
    const type = 'text/plain; version=0.0.4; charset=utf-8';
    const headers = { 'content-type': type, 'cache-control': 'no-store' };
    routes.set('/metrics', () => ({ headers, body: metricsOf(engine) }));
  }
  return [router(routes, engine), ...(inspector ? [inspectionPlugin(engine)] : [])];
}

import type { GraphQLSchema } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { startCaching } from './caching.ts';
import { Engine } from './execute/engine.ts';
import { invalidate } from './execute/invalidation.ts';
import { Observer } from './execute/observer.ts';
import { type Stats, statsOf } from './execute/stats.ts';
import { Operations } from './graphql/operations.ts';
import { describeSchema } from './graphql/schema.ts';
import { checkOptions, limitsOf, type Options } from './options.ts';
import { buildModel } from './representation/build.ts';
import { type App, createApp } from './server/app.ts';
import { createFetch, createHandler, type Handler } from './server/handler.ts';
import { createPlugin } from './server/plugin.ts';
import { toolRoutes } from './server/tools.ts';

/** A running Pashmina. Its members can be taken off it and called alone. */
export interface Pashmina {
  /** It runs, batched and uncached, in any GraphQL server. `plugin()` adds the cache. */
  readonly schema: GraphQLSchema;
  /** For a Yoga server of your own: `createYoga({ schema, plugins: [pashmina.plugin()] })`. */
  plugin(): Plugin;
  /** A whole server, for `node:http`: `createServer(pashmina.handler)`. */
  readonly handler: Handler;
  /** The same server, for the Fetch API. */
  fetch(request: Request | string | URL, init?: RequestInit): Promise<Response>;
  /**
   * Makes entries stale in every process, for a change that the log cannot see: those that depend
   * on one row or object, on a whole type, on a tag, or with no argument, all of them.
   *
   * ```ts
   * await pashmina.invalidate(Recipe, 7);
   * await pashmina.invalidate('exchange-rates');
   * ```
   */
  invalidate(subject?: object | string, id?: unknown): Promise<void>;
  stats(): Stats;
  /** Stops following the change log and closes the store. The ORM stays open. */
  close(): Promise<void>;
}

const once = <T>(make: () => T): (() => T) => {
  let made: T | undefined;
  return () => {
    made ??= make();
    return made;
  };
};

/**
 * Checks the declarations and the database, and starts the cache if one is given.
 *
 * ```ts
 * const pashmina = await createPashmina({ orm, representations, cache: 'memory' });
 * ```
 */
export async function createPashmina(options: Options): Promise<Pashmina> {
  checkOptions(options);
  const { orm, context, scope } = options;
  const model = buildModel(orm, options);
  const limits = limitsOf(options);
  const observer = new Observer(options.logger);
  // What is wrong with the schema should stop start-up, before anything has to be closed again.
  if (model.query.fields.size > 0) describeSchema(model);
  const { cache, catalog, publish, close } = await startCaching(options, model, observer);
  const engine = new Engine({ model, limits, observer, orm, catalog, cache, publish, scope });
  const operations = new Operations(engine);
  const makeContext = context && ((request: Request) => context(request, orm!));
  const app = once<App>(() =>
    createApp(operations, makeContext, options, toolRoutes(operations, options)),
  );
  const handler = once(() => createHandler(app()));
  const fetch = once(() => createFetch(app()));
  return {
    get schema() {
      return operations.schema;
    },
    plugin: () => createPlugin(operations, makeContext),
    handler: (request, response) => handler()(request, response),
    fetch: (request, init) =>
      fetch()(
        typeof request === 'object' && 'method' in request && !init
          ? request
          : new Request(request, init),
      ),
    invalidate: (subject, id) => invalidate(engine, subject, id),
    stats: () => statsOf(engine),
    close: once(close),
  };
}

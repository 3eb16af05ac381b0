import type { GraphQLSchema } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import { startCaching } from './caching.ts';
import { Engine } from './execute/engine.ts';
import { invalidate } from './execute/invalidation.ts';
import { Observer } from './execute/observer.ts';
import { loadSpans } from './execute/spans.ts';
import { type Stats, statsOf } from './execute/stats.ts';
import { Operations } from './graphql/operations.ts';
import { describeSchema } from './graphql/schema.ts';
import { Prepared } from './load/prepared.ts';
import { checkOptions, limitsOf, type Options } from './options.ts';
import { type Remembering, remembering } from './represent/remembering.ts';
import { type Representing, representing } from './represent/representing.ts';
import { Scopes } from './represent/scopes.ts';
import { buildModel } from './representation/build.ts';
import type { Representation } from './representation/declaration.ts';
import { type App, createApp } from './server/app.ts';
import { createFetch, createHandler, type Handler } from './server/handler.ts';
import { createPlugin } from './server/plugin.ts';
import { toolRoutes } from './server/tools.ts';

/** A running Pashmina. Its members can be taken off it and called alone. */
export interface Pashmina<R extends Representation = Representation>
  extends Representing<R>,
    Remembering {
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
export async function createPashmina<R extends Representation>(
  options: Options & { readonly representations: readonly R[] },
): Promise<Pashmina<R>> {
  checkOptions(options);
  const { orm, context, scope } = options;
  const model = buildModel(orm, options);
  const limits = limitsOf(options);
  const observer = new Observer(options.logger, await loadSpans());
  // What is wrong with the schema should stop start-up, before anything has to be closed again.
  const hasSchema = model.query.fields.size > 0;
  if (hasSchema) describeSchema(model);
  const prepared = orm && new Prepared(orm, options.prepare ?? true);
  const { close, ...caching } = await startCaching(options, { model, observer, prepared });
  const engine = new Engine({ model, limits, observer, orm, prepared, scope, ...caching });
  const operations = new Operations(engine);
  const makeContext = context && ((request: Request) => context(request, orm!));
  const app = once<App>(() =>
    createApp(operations, makeContext, options, toolRoutes(operations, options)),
  );
  const handler = once(() => createHandler(app()));
  const fetch = once(() => createFetch(app()));
  const scopes = new Scopes();
  const pashmina: Pashmina<R> = {
    ...representing<R>(engine, scopes),
    ...remembering(engine, scopes),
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
    close: once(() => close().finally(() => prepared?.close())),
  };
  // Asking for a schema that has no root field is an error, which copying the object should not be.
  return Object.defineProperty(pashmina, 'schema', { enumerable: hasSchema });
}

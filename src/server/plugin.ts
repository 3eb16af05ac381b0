// The Yoga plugin: it answers what can be planned, and leaves the rest to Yoga's own engine.
import type { ExecutionArgs, ExecutionResult } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Answer } from '../execute/responses.ts';
import { traceOf } from '../execute/trace.ts';
import { checkVariables, limitedParse } from '../graphql/document-limits.ts';
import { Invocation, type Operation, type Operations } from '../graphql/operations.ts';
import { failedResult, resultOf } from '../graphql/results.ts';
import type { Context, Eventually } from '../representation/declaration.ts';
import { bodyLimitPlugin } from './body-limit.ts';

export type MakeContext = (request: Request) => Eventually<Context>;

/** The key, in Yoga's context, of what the handler has to tell the plugin about a request. */
export const HANDOVER = Symbol('pashmina.handover');

/** The key of the request itself, since `context` may return a `request` of its own. */
const REQUEST = Symbol('pashmina.request');

/** The key, on a request, of whether its answer could differ for another viewer. */
const PERSONAL = Symbol('pashmina.personal');

type Marked = object & { [PERSONAL]?: boolean };

export interface Handover {
  /** Work that the handler has done already, and that must not be done twice. */
  readonly context?: () => Eventually<Context>;
  readonly answer?: () => Eventually<Answer>;
  /** Told of a query that Yoga has parsed and validated, and that was then planned. */
  readonly onPlanned?: (operation: Operation) => void;
}

/** Shared caches may keep an answer that is the same for everyone, but must ask before each use. */
export const cacheControl = (personal: boolean): string =>
  personal ? 'private, no-cache' : 'no-cache';

/** The context, as a native promise if it is not there yet or could not be made. */
export function settled(makeContext: MakeContext, request: Request): Context | Promise<Context> {
  try {
    const made = makeContext(request);
    return typeof made?.then === 'function' ? Promise.resolve(made) : made;
  } catch (error) {
    return Promise.reject(error);
  }
}

const handoverOf = (context: unknown): Handover | undefined =>
  Reflect.get(context as object, HANDOVER);

export function createPlugin(operations: Operations, makeContext: MakeContext | undefined): Plugin {
  const { engine } = operations;
  const { limits } = engine;

  /** Nothing, if the operation cannot be planned. */
  function answer(
    args: ExecutionArgs,
    handover: Handover | undefined,
  ): Promise<Answer> | undefined {
    const context = args.contextValue as Context;
    const trace = traceOf(context);
    const operation = operations.prepare(args.schema, args.document, args.operationName);
    // A trace has no place for a mutation's own work.
    if (!operation || (trace && operation.node.operation === 'mutation')) return undefined;
    const selection = operations.plan(new Invocation(operation, args.variableValues));
    if (!selection) return undefined;
    handover?.onPlanned?.(operation);
    if (trace) trace.selection = selection;
    return engine.answer(selection, { context, trace, cache: !trace?.uncached });
  }

  async function execute(
    args: ExecutionArgs,
    fallback: (args: ExecutionArgs) => unknown,
  ): Promise<unknown> {
    const context = args.contextValue as Context;
    const handover = handoverOf(context);
    const note = (isPersonal: boolean): void => {
      const request: Marked | undefined = Reflect.get(context, REQUEST) ?? context.request;
      if (typeof request !== 'object' || !request) return;
      Reflect.set(request, PERSONAL, isPersonal || request[PERSONAL] === true);
    };
    // An answer that has been made, a mutation's above all, is never made again.
    const answering = handover?.answer?.() ?? answer(args, handover);
    if (!answering) {
      note(true);
      checkVariables(args.variableValues, limits);
      const { spans } = engine.observer;
      return spans ? spans('pashmina.resolvers', async () => fallback(args)) : fallback(args);
    }
    try {
      const made = await answering;
      note(made.personal);
      return resultOf(made);
    } catch (error) {
      note(true);
      return failedResult(error) satisfies ExecutionResult;
    }
  }

  const plugin: Plugin = {
    // Hooks run in order. Right after Yoga's engine, ours is what every other plugin wraps or replaces.
    onPluginInit({ plugins, addPlugin }) {
      addPlugin(bodyLimitPlugin(limits));
      const list = plugins as Plugin[];
      if (!list.includes(plugin)) return;
      list.splice(list.indexOf(plugin), 1);
      list.splice(list.findIndex((each) => each.onExecute) + 1, 0, plugin);
    },
    onParse({ parseFn, setParseFn }) {
      setParseFn(limitedParse(parseFn, limits));
    },
    onExecute({ executeFn, setExecuteFn }) {
      setExecuteFn((args) => execute(args, executeFn));
    },
    onResultProcess({ request }) {
      // An engine may have shown anything, so an answer is personal unless a plan knows better.
      (request as Marked)[PERSONAL] ??= true;
    },
    onResponse({ request, response: { headers } }) {
      const isPersonal = (request as Marked)[PERSONAL];
      if (isPersonal !== undefined && !headers.has('cache-control')) {
        headers.set('cache-control', cacheControl(isPersonal));
      }
    },
  };
  if (makeContext) {
    plugin.onContextBuilding = ({ context, extendContext }) => {
      const { request } = context;
      const extend = (made: object): void =>
        extendContext({ ...made, [REQUEST]: request } as object);
      const making = settled(handoverOf(context)?.context ?? makeContext, request);
      return making instanceof Promise ? making.then(extend) : extend(making);
    };
  }
  return plugin;
}

// The inspector's requests are ordinary ones with `?inspect` in the URL. They pass through the same
// middleware, plugins and `context` as any other, and their answer gains `extensions.inspection`.
import type { ExecutionResult } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Engine } from '../../execute/engine.ts';
import { statsOf } from '../../execute/stats.ts';
import { type Read, TRACE, Trace, traceOf } from '../../execute/trace.ts';
import { sqlRunner } from '../../load/database.ts';
import type { Context } from '../../representation/declaration.ts';
import { showChanges } from './changes.ts';
import type { Inspection, Overview, Report } from './report.ts';
import { Sight } from './sight.ts';
import { redact } from './sql.ts';
import { ResponseTree } from './tree.ts';

/** So many of the log's latest changes are looked through, for so many that the viewer may see. */
const CHANGES = { searched: 300, shown: 15 };

/** `''` to trace the request, `'overview'` to skip it. Another site's page may ask for neither. */
function modeOf({ method, url, headers }: Request): string | null {
  const isForeign = /site$/.test(headers.get('sec-fetch-site') ?? '');
  if (method !== 'POST' || !url.includes('inspect') || isForeign) return null;
  return new URL(url).searchParams.get('inspect');
}

async function overviewOf(engine: Engine, sight: Sight): Promise<Overview> {
  const { cache, orm } = engine;
  const follower = cache?.settings.follower;
  // A mutation's own writes are in no poll yet. If this one fails, the list is merely older.
  await follower?.poll().catch(engine.observer.error);
  const latest = follower?.history.recent(CHANGES.searched).flatMap((mark) => mark.change ?? []);
  const changes = await showChanges(sight, orm && sqlRunner(orm), latest ?? []);
  const names = new Set([...sight.types].map(({ name }) => name));
  return {
    cached: cache !== undefined,
    types: Object.entries(statsOf(engine).types)
      .filter(([name, { hits, misses }]) => names.has(name) && hits + misses > 0)
      .map(([name, { hits, misses }]) => ({ name, hits, misses })),
    changes: changes.filter(({ op }) => op !== 'hidden').slice(0, CHANGES.shown),
  };
}

function sqlOf({ source }: Read, sight: Sight): string {
  if (typeof source === 'string') return redact(source, sight.tables.values());
  const type = [...sight.types].find(({ family }) => family === source);
  return `/* MikroORM loads ${type?.name ?? '…'} entities for your code */`;
}

async function reportOf(
  { orm }: Engine,
  sight: Sight,
  trace: Trace,
  { data, milliseconds }: { data: unknown; milliseconds: number },
): Promise<Report> {
  const tree = new ResponseTree(trace, data);
  const causes = [...tree.misses.values()].flatMap(
    (miss) => ('change' in miss && miss.change) || [],
  );
  const distinct = [...new Set(causes)];
  const changes = await showChanges(sight, orm && sqlRunner(orm), distinct, tree.shown);
  for (const [node, miss] of tree.misses) {
    const change = 'change' in miss && miss.change && changes[distinct.indexOf(miss.change)];
    node.miss = { reason: miss.reason, ...(change && { change }) };
  }
  return {
    planned: trace.selection !== undefined,
    milliseconds,
    tree: tree.root,
    levels: trace.levels.map((level) => level.milliseconds),
    statements: trace.reads.map((read) => {
      const { level, milliseconds, rows } = read;
      return { sql: sqlOf(read, sight), level, milliseconds, rows };
    }),
  };
}

async function inspect(
  engine: Engine,
  context: Context,
  outcome: { data: unknown; milliseconds: number },
): Promise<Inspection> {
  const trace = traceOf(context);
  const sight = await Sight.of(trace?.session ?? (await engine.open({ context, cache: false })));
  const report = trace && (await reportOf(engine, sight, trace, outcome));
  return { ...(report && { report }), overview: await overviewOf(engine, sight) };
}

/** It comes after the user's plugins, so that it sees their context and their result. */
export function inspectionPlugin(engine: Engine): Plugin {
  const modes = new WeakMap<object, string>();
  const executions = new WeakMap<object, { context: Context; began: number }>();
  return {
    onParams({ request, context }) {
      const mode = modeOf(request);
      if (mode !== null) modes.set(context, mode);
    },
    onExecute({ args: { contextValue: context }, extendContext, setExecuteFn }) {
      const mode = modes.get(context);
      if (mode === undefined) return;
      executions.set(context, { context, began: performance.now() });
      // The page asks for this every few seconds, which must not show in the hit rates.
      if (mode === 'overview') setExecuteFn(() => ({ data: null }));
      else extendContext({ [TRACE]: new Trace() } as object);
    },
    async onExecutionResult({ context, result, setResult }) {
      const execution = executions.get(context);
      if (!execution || !result || Symbol.asyncIterator in result) return;
      const { data, extensions } = result as ExecutionResult;
      const outcome = { data, milliseconds: performance.now() - execution.began };
      // Where the database is down, the answer's own errors say so.
      const inspection = await inspect(engine, execution.context, outcome).catch(
        engine.observer.error,
      );
      setResult({ ...result, extensions: { ...extensions, inspection } });
    },
  };
}

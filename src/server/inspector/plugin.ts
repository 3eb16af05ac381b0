// The inspector's requests are ordinary ones with `?inspect` in the URL. They pass through the same
// middleware, plugins and `context` as any other, and their answer gains `extensions.inspection`.
import type { ExecutionResult } from 'graphql';
import type { Plugin } from 'graphql-yoga';
import type { Engine } from '../../execute/engine.ts';
import { statsOf } from '../../execute/stats.ts';
import { type Read, TRACE, Trace } from '../../execute/trace.ts';
import { openTransaction } from '../../execute/transactions.ts';
import { showChanges } from './changes.ts';
import type { Inspection, Overview, Report } from './report.ts';
import { Sight } from './sight.ts';
import { redact } from './sql.ts';
import { ResponseTree } from './tree.ts';

/** So many of the log's latest changes are looked through, for so many that the viewer may see. */
const CHANGES = { searched: 300, shown: 15 };

/** `''` for a report, `'overview'` for that alone. Another site's page may ask for neither. */
function modeOf({ method, url, headers }: Request): string | null {
  const isForeign = /site$/.test(headers.get('sec-fetch-site') ?? '');
  if (method !== 'POST' || !url.includes('inspect') || isForeign) return null;
  return new URL(url).searchParams.get('inspect');
}

async function overviewOf(engine: Engine, sight: Sight): Promise<Overview> {
  const { cache } = engine;
  const follower = cache?.settings.follower;
  // A mutation's own writes are in no poll yet. If this one fails, the list is merely older.
  // PGlite has one connection, so a poll would wait for the request's own transaction.
  if (!openTransaction(sight.session.viewer.em))
    await follower?.poll().catch(engine.observer.error);
  const latest = follower?.history.recent(CHANGES.searched).flatMap((mark) => mark.change ?? []);
  const changes = await showChanges(sight, latest ?? []);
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
  sight: Sight,
  trace: Trace,
  { data, milliseconds }: { data: unknown; milliseconds: number },
): Promise<Report> {
  const tree = new ResponseTree(trace, data);
  const causes = [...tree.misses.values()].flatMap(
    (miss) => ('change' in miss && miss.change) || [],
  );
  const distinct = [...new Set(causes)];
  const changes = await showChanges(sight, distinct, tree.shown);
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

/** It comes after the user's plugins, so that it sees their result. */
export function inspectionPlugin(engine: Engine): Plugin {
  const requests = new WeakMap<object, { trace: Trace; began: number }>();
  return {
    onParams({ request, context }) {
      const mode = modeOf(request);
      if (mode === null) return;
      // The page asks for an overview every few seconds, which must not show in the hit rates.
      const trace = new Trace({ uncached: mode === 'overview' });
      Object.assign(context, { [TRACE]: trace });
      requests.set(context, { trace, began: performance.now() });
    },
    async onExecutionResult({ context, result, setResult }) {
      const { trace, began = 0 } = requests.get(context) ?? {};
      // Whatever kept the request from running, or took its data away, may have been a guard.
      if (!trace?.session || !(result as ExecutionResult | undefined)?.data) return;
      const { data, extensions } = result as ExecutionResult;
      const outcome = { data, milliseconds: performance.now() - began };
      try {
        const sight = await Sight.of(trace.session);
        const report = trace.uncached ? undefined : await reportOf(sight, trace, outcome);
        const inspection: Inspection = { report, overview: await overviewOf(engine, sight) };
        setResult({ ...result, extensions: { ...extensions, inspection } });
      } catch (error) {
        // The answer is good, and may be that of a mutation that has committed.
        engine.observer.error(error);
      }
    },
  };
}

// `stats()` in Prometheus's text format.
import type { Engine } from '../execute/engine.ts';
import { statsOf } from '../execute/stats.ts';

type Sample = readonly [labels: string, value: number];

const family = (name: string, help: string, samples: readonly Sample[]): string =>
  `# HELP pashmina_${name} ${help}\n` +
  `# TYPE pashmina_${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n` +
  samples.map(([labels, value]) => `pashmina_${name}${labels} ${value}\n`).join('');

const quote = (text: string): string =>
  `"${text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n')}"`;

/** The body of `/metrics`. */
export function metricsOf(engine: Engine): string {
  const { requests, polls, statements, rows, errors, memory } = statsOf(engine);
  const counters = engine.observer.counters.filter((c) => c.hits + c.misses + c.writes > 0);
  const byEntry = (count: 'hits' | 'misses' | 'writes'): Sample[] =>
    counters.map((each) => [`{kind=${quote(each.kind)},type=${quote(each.type)}}`, each[count]]);
  return [
    family('requests_total', 'Planned queries, represent calls and fragments.', [['', requests]]),
    family('cache_hits_total', 'Entries that were found, and true.', byEntry('hits')),
    family('cache_misses_total', 'Entries that were cold, expired or stale.', byEntry('misses')),
    family('cache_writes_total', 'Entries that were stored.', byEntry('writes')),
    family('polls_total', 'Reads of the change log.', [['', polls]]),
    family('statements_total', 'Statements that read nodes and links.', [['', statements]]),
    family('rows_total', 'Rows that those statements returned.', [['', rows]]),
    family('errors_total', 'Troubles that were worked around.', [['', errors]]),
    family('memory_entries', 'Entries in the memory tier.', [['', memory.entries]]),
    family('memory_bytes', 'Estimated size of the memory tier.', [['', memory.bytes]]),
  ].join('');
}

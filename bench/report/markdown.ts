import type { Footprint } from '../harness/footprint.ts';
import { OWNERS } from '../harness/perf.ts';
import { median, quantile } from '../harness/rounds.ts';
import type { ColdFill } from '../sections/cold.ts';
import type { Scale } from '../sections/scale.ts';
import { type Cell, rateOf, type Throughput } from '../sections/throughput.ts';
import { BULK_ROWS, type Pair, type TriggerCost } from '../sections/triggers.ts';
import { SERVER_NAMES, SERVERS } from '../servers/catalog.ts';
import { WORKLOAD_NAMES, WORKLOADS } from '../workloads/workloads.ts';
import { figure, megabytes, table, times } from './format.ts';
import { peerWins } from './peer-wins.ts';
import { findCell, type Results } from './results.ts';
import { judge } from './targets.ts';

function grid(title: string, cells: readonly Cell[], show: (cell: Cell) => string): string[] {
  const workloads = WORKLOAD_NAMES.filter((name) => cells.some((cell) => cell.workload === name));
  const servers = SERVER_NAMES.filter((name) => cells.some((cell) => cell.server === name));
  const rows = servers.map((server) => [
    SERVERS[server].title,
    ...workloads.map((workload) => {
      const cell = findCell(cells, server, workload);
      return cell ? show(cell) : '';
    }),
  ]);
  return table(title, ['server', ...workloads.map((name) => WORKLOADS[name].title)], rows);
}

function rateWithSpread({ perSecond, rounds }: Cell): string {
  if (rounds.length === 1 || perSecond === 0) return figure(perSecond);
  const rates = rounds.map(rateOf);
  const spread = (quantile(rates, 0.75) - quantile(rates, 0.25)) / 2 / perSecond;
  return `${figure(perSecond)} ±${Math.round(spread * 100)}%`;
}

function throughputTables({ cells, staleness }: Throughput): string[] {
  const stale = SERVER_NAMES.flatMap((server) => {
    const probe = staleness[server];
    if (!probe) return [];
    const counts = [probe.afterMutation, probe.afterSql].map((n) => `${n} of ${probe.trials}`);
    return [[SERVERS[server].title, ...counts]];
  });
  return [
    ...grid('Requests a second (± half the distance between the quartiles)', cells, rateWithSpread),
    ...grid('Milliseconds, p50 / p99', cells, ({ p50, p99 }) => `${figure(p50)} / ${figure(p99)}`),
    ...grid('SQL statements a request', cells, (cell) => figure(cell.statements)),
    ...grid("Peak memory of the server's process", cells, (cell) => megabytes(cell.peakBytes)),
    ...table('Stale answers', ['server', 'after a mutation', 'after plain SQL'], stale),
    ...table('Where a peer wins', ['workload', 'peer', 'against', 'by'], peerWins(cells)),
  ];
}

function coldTable(fills: readonly ColdFill[]): string[] {
  return table(
    'Filling a cold cache, milliseconds a request',
    ['workload', 'cache off', 'cold', 'ratio'],
    fills.map(({ workload, cacheOff, cold }) => [
      workload,
      figure(cacheOff),
      figure(cold),
      times(cold / cacheOff),
    ]),
  );
}

function triggerTable({ updatesPerSecond, bulkMilliseconds }: TriggerCost): string[] {
  const row = (title: string, pair: Pair) => [
    title,
    figure(pair.without),
    figure(pair.with),
    times(median(pair.ratios)),
  ];
  return table(
    'Cost of the triggers',
    ['write', 'without', 'with', 'ratio'],
    [
      row('single-row updates a second', updatesPerSecond),
      row(`one update of ${figure(BULK_ROWS)} rows, ms`, bulkMilliseconds),
    ],
  );
}

function scaleTables({ sizes, overflows }: Scale): string[] {
  const memory = ({ bound, retained, peak }: Footprint) => [bound, retained, peak].map(megabytes);
  return [
    ...table(
      'Scale, microseconds a row of the large answer',
      ['database', 'rows', 'cache off', 'cold', 'warm'],
      sizes.map(({ factor, rows, milliseconds: { cacheOff, cold, warm } }) => [
        `${factor}x`,
        figure(rows),
        ...[cacheOff, cold, warm].map((total) => figure((total * 1000) / rows)),
      ]),
    ),
    ...table(
      'Scale, memory',
      ['database', 'bound', 'retained', 'peak', 'peak with the cache off'],
      sizes.map((size) => [
        `${size.factor}x`,
        ...memory(size.memory),
        megabytes(size.cacheOffPeak),
      ]),
    ),
    ...table(
      'Scale, memory with a working set ten times the cache',
      ['read', 'rows at once', 'heap limit', 'bound', 'retained', 'peak'],
      overflows.map((each) => [
        each.title,
        figure(each.rowsAtOnce),
        each.heapLimit ? megabytes(each.heapLimit) : 'none',
        ...memory(each),
      ]),
    ),
  ];
}

function sharesTable({ shares }: Results): string[] {
  const rows = Object.entries(shares).map(([name, each]) => [
    name,
    ...OWNERS.map((owner) => `${Math.round(each[owner] * 100)}%`),
  ]);
  return table('Where the time goes', ['case', ...OWNERS], rows);
}

/** The whole report. */
export function toMarkdown(results: Results): string {
  const { machine, options, throughput, cold, triggers, scale } = results;
  const versions = Object.entries(machine.versions).map((entry) => entry.join(' '));
  const verdicts = judge(results).map(({ subject, target, measured, met }) => [
    subject,
    target,
    measured,
    met ? 'met' : '**missed**',
  ]);
  return [
    '# Benchmark',
    ...(options.smoke ? ['**A smoke run: these figures mean nothing.**'] : []),
    `${machine.hardware}. ${versions.join(', ')}.`,
    `Each cell is timed for ${options.rounds * options.seconds} s, over ${options.connections} connections.`,
    ...(throughput ? throughputTables(throughput) : []),
    ...coldTable(cold ?? []),
    ...(triggers ? triggerTable(triggers) : []),
    ...(scale ? scaleTables(scale) : []),
    ...sharesTable(results),
    ...table('Targets', ['case', 'target', 'measured', 'verdict'], verdicts),
  ].join('\n\n');
}

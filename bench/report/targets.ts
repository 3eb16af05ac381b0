// The targets, as ratios within one run. One whose cells were not all run is left out.
import type { Footprint } from '../harness/footprint.ts';
import { median, quantile } from '../harness/rounds.ts';
import type { Overflow } from '../sections/overflow.ts';
import type { Scale } from '../sections/scale.ts';
import { type Cell, ratiosOf } from '../sections/throughput.ts';
import { SERVERS, type ServerName } from '../servers/catalog.ts';
import { WORKLOAD_NAMES, WORKLOADS, type WorkloadName } from '../workloads/workloads.ts';
import { megabytes, times } from './format.ts';
import { findCell, type Results } from './results.ts';

/** A target beside what was measured. */
export interface Verdict {
  readonly subject: string;
  readonly target: string;
  readonly measured: string;
  readonly met: boolean;
}

/** What a process may retain beyond its cache's bound: compiled code, plans and connections. */
const OVERHEAD = 32 * 2 ** 20;

/** The same for its peak under a heap limit: the whole of Node, and the answers that it is building. */
const peakOverhead = (rowsAtOnce: number) => 256 * 2 ** 20 + 1536 * rowsAtOnce;

interface RateTarget {
  readonly server: ServerName;
  /** The fastest of these is the one to beat. */
  readonly peers: readonly ServerName[];
  readonly least: Partial<Record<WorkloadName, number>>;
}

const RATE_TARGETS: readonly RateTarget[] = [
  {
    server: 'pashmina',
    peers: ['yoga-cache', 'postgraphile'],
    least: {
      small: 2,
      medium: 3,
      large: 25,
      'medium-writes': 2.5,
      'large-writes': 30,
      shapes: 5,
      viewer: 5,
    },
  },
  {
    server: 'pashmina',
    peers: ['mercurius'],
    least: Object.fromEntries(WORKLOAD_NAMES.map((name) => [name, 1])),
  },
  { server: 'pashmina-live', peers: ['yoga-cache', 'postgraphile'], least: { viewer: 5 } },
  { server: 'pashmina-live', peers: ['mercurius'], least: { viewer: 1 } },
  { server: 'pashmina-plugin', peers: ['yoga-cache'], least: { medium: 1.2, large: 20 } },
  { server: 'pashmina-off', peers: ['yoga'], least: { medium: 2, large: 2 } },
  { server: 'pashmina-off', peers: ['postgraphile'], least: { medium: 1, large: 1 } },
  { server: 'pashmina-redis', peers: ['yoga-redis'], least: { large: 3 } },
];

/** Judges the median of the rounds' ratios, and shows their quartiles. */
function atLeast(subject: string, ratios: readonly number[], least: number, of: string): Verdict {
  const ratio = median(ratios);
  const quartiles = [0.25, 0.75].map((share) => times(quantile(ratios, share)));
  return {
    subject,
    target: `at least ${least}x ${of}`,
    measured: `${times(ratio)} (${quartiles.join(' to ')})`,
    met: Number.isFinite(ratio) && ratio >= least,
  };
}

function atMost(subject: string, ratio: number, most: number, of: string): Verdict {
  return { subject, target: `at most ${most}x ${of}`, measured: times(ratio), met: ratio <= most };
}

function withinBound(subject: string, { bound, retained }: Footprint): Verdict {
  return {
    subject: `memory retained, ${subject}`,
    target: `at most the bound of ${megabytes(bound)} plus ${megabytes(OVERHEAD)}`,
    measured: megabytes(retained),
    met: retained <= bound + OVERHEAD,
  };
}

function judgeOverflow(overflow: Overflow): Verdict[] {
  const { title, bound, peak, rowsAtOnce, heapLimit } = overflow;
  const subject = `ten times the cache, ${title}`;
  const overhead = peakOverhead(rowsAtOnce);
  const ofPeak = {
    subject: `peak memory, ${subject}`,
    target: `at most the bound of ${megabytes(bound)} plus ${megabytes(overhead)}`,
    measured: megabytes(peak),
    met: peak <= bound + overhead,
  };
  return [withinBound(subject, overflow), ...(heapLimit ? [ofPeak] : [])];
}

function judgeRates(cells: readonly Cell[], { server, peers, least }: RateTarget): Verdict[] {
  return WORKLOAD_NAMES.flatMap((workload) => {
    const ours = findCell(cells, server, workload);
    const theirs = peers.flatMap((peer) => findCell(cells, peer, workload) ?? []);
    const ratio = least[workload];
    if (!ours || !ratio || theirs.length < peers.length) return [];
    const lead = (peer: Cell) => median(ratiosOf(ours, peer));
    const best = theirs.reduce((a, b) => (lead(b) < lead(a) ? b : a));
    const subject = `${SERVERS[server].title}: ${WORKLOADS[workload].title}`;
    return atLeast(subject, ratiosOf(ours, best), ratio, SERVERS[best.server].title);
  });
}

function judgeScale({ sizes, overflows }: Scale): Verdict[] {
  const base = sizes[0]!;
  const states = { cacheOff: 'cache off', cold: 'cold', warm: 'warm' } as const;
  const timings = sizes.slice(1).flatMap(({ factor, rows, milliseconds }) =>
    (Object.keys(states) as (keyof typeof states)[]).map((state) => {
      const ratio = milliseconds[state] / rows / (base.milliseconds[state] / base.rows);
      return atMost(`time a row at ${factor}x, ${states[state]}`, ratio, 1.5, 'that on Chinook');
    }),
  );
  return [
    ...timings,
    ...sizes.map(({ factor, memory }) => withinBound(`${factor}x`, memory)),
    ...overflows.flatMap(judgeOverflow),
  ];
}

export function judge({ throughput, cold = [], triggers, scale }: Results): Verdict[] {
  const updates = triggers?.updatesPerSecond;
  return [
    ...RATE_TARGETS.flatMap((target) => judgeRates(throughput?.cells ?? [], target)),
    ...cold.map(({ workload, cold, cacheOff }) =>
      atMost(`cold fill: ${workload}`, cold / cacheOff, 1.3, 'the time with the cache off'),
    ),
    ...(updates
      ? [atLeast('single-row updates', updates.ratios, 0.7, 'the untriggered rate')]
      : []),
    ...(scale ? judgeScale(scale) : []),
  ];
}

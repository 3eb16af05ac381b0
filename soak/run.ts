// Checked reads on three server processes, under writes and faults: node soak/run.ts [READS]
import { createKitchen, startFleet } from '../test/support/fleet.ts';
import { startPostgres } from '../test/support/postgres.ts';
import { until } from '../test/support/server-process.ts';
import { Traffic } from '../test/support/traffic.ts';
import { type Fault, SETUPS, type Setup } from './faults.ts';

const MIB = 2 ** 20;
const MEMORY_TIER = 4 * MIB;
/** How many distinct queries a run begins with. */
const FLOOD = 6000;
/** At most this many reads pass between one fault and the next. */
const STRETCH = 20_000;
/** How far the heap's peak in the last third of a run may exceed that in the middle third. */
const DRIFT = 0.15;

interface Outcome {
  readonly reads: number;
  readonly writes: number;
  readonly faults: number;
  readonly stale: readonly string[];
  /** Failed requests while the database or the process asked was away, and at any other time. */
  readonly excused: number;
  readonly unexcused: number;
  /** The share of answers that came whole from the cache. */
  readonly hitRate: number;
  /** After each fault, the larger heap of the processes that never restart. */
  readonly heaps: readonly number[];
  readonly seconds: number;
}

async function soak(setup: Setup, reads: number): Promise<Outcome> {
  const began = performance.now();
  const { changes } = setup;
  const postgres = await startPostgres();
  const store = await setup.start();
  const url = await createKitchen(postgres, { triggers: changes.log === 'postgres' });
  const members = await startFleet(
    url,
    [MEMORY_TIER, false, MEMORY_TIER].map((memory) => ({
      cache: { store: store.url, memory },
      changes,
    })),
  );
  const steady = members.slice(0, 2);
  const throughOrm = changes.log === 'orm';
  const traffic = await new Traffic({
    url,
    members,
    throughOrm,
    readers: 96,
    rest: 100,
  }).start();
  const scene = { postgres, database: url.split('/').at(-1)!, victim: members[2]!, traffic };

  const faults = Math.ceil(reads / STRETCH / store.faults.length) * store.faults.length;
  const failed = { excused: 0, unexcused: 0 };
  const heaps: number[] = [];
  const tally = (fault?: Fault): void => {
    for (const [why, count] of Object.entries(traffic.takeFailures())) {
      const excused = fault?.excuses?.test(why);
      failed[excused ? 'excused' : 'unexcused'] += count;
      if (!excused) console.error(`${count} failed (${fault?.name ?? 'no fault'}): ${why}`);
    }
  };

  // The caches of documents and plans are filled first, so that later growth can only be a leak.
  const { novelty } = traffic;
  traffic.novelty = 1;
  await until('the caches are full', () => traffic.reads >= Math.min(FLOOD, reads / 10), 600_000);
  traffic.novelty = novelty;

  for (let round = 0; round < faults; round++) {
    const fault = store.faults[round % store.faults.length]!;
    await fault.run(scene);
    await traffic.flows(500, 20);
    tally(fault);
    await until('the stretch ends', () => traffic.reads >= ((round + 1) * reads) / faults, 600_000);
    tally();
    const usages = await Promise.all(steady.map((member) => member.call('memory')));
    heaps.push(Math.max(...usages.map(({ heapUsed }) => heapUsed)));
    const heap = `heap ${mebibytes(heaps.at(-1)!)} MiB`;
    console.error(
      `${setup.name}: ${traffic.reads} reads, ${traffic.stale.length} stale, ${heap} (${fault.name})`,
    );
  }

  await traffic.stop();
  tally();
  const { requests, kinds } = await steady[0]!.call('stats');
  await Promise.all([...members.map((member) => member.kill()), store.stop(), postgres.stop()]);
  const { writes, stale } = traffic;
  const seconds = (performance.now() - began) / 1000;
  const hitRate = (kinds.response?.hits ?? 0) / requests;
  return { reads: traffic.reads, writes, faults, stale, ...failed, hitRate, heaps, seconds };
}

const mebibytes = (bytes: number): string => (bytes / MIB).toFixed(1);

/** The peak in each third of the run. */
function peaks(heaps: readonly number[]): number[] {
  const edge = (third: number): number => Math.round((third * heaps.length) / 3);
  return [0, 1, 2].map((third) => Math.max(...heaps.slice(edge(third), edge(third + 1))));
}

function problemsOf({ stale, unexcused, heaps }: Outcome): string[] {
  const [, middle, last] = peaks(heaps);
  return [
    ...stale.slice(0, 5).map((example) => `A stale read: ${example}`),
    ...(unexcused > 0 ? [`${unexcused} requests failed with no excuse.`] : []),
    ...(last! > middle! * (1 + DRIFT) ? ['Memory has not levelled off.'] : []),
  ];
}

const total = Number(process.argv[2] ?? 1_000_000);
if (!(Number.isSafeInteger(total) && total > 0)) {
  console.error('Usage: node soak/run.ts [READS]');
  process.exit(2);
}
// Throwaway servers are stopped on exit, which a signal alone would skip.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

const lines = [
  '| set-up | reads | writes | faults | stale | failed, excused | failed, other | whole hits | peak heap by third, MiB | seconds |',
  `|${' --- |'.repeat(10)}`,
];
const problems: string[] = [];
for (const setup of SETUPS) {
  const outcome = await soak(setup, total * setup.share);
  const { reads, writes, faults, stale, excused, unexcused, hitRate, heaps, seconds } = outcome;
  const counts = [reads, writes, faults, stale.length, excused, unexcused];
  const cells = [
    setup.name,
    ...counts.map((count) => count.toLocaleString('en')),
    `${Math.round(100 * hitRate)}%`,
    peaks(heaps).map(mebibytes).join(', '),
    Math.round(seconds),
  ];
  lines.push(`| ${cells.join(' | ')} |`);
  problems.push(...problemsOf(outcome).map((problem) => `${setup.name}: ${problem}`));
}
console.log([...lines, '', ...problems].join('\n'));
process.exitCode = problems.length > 0 ? 1 : 0;

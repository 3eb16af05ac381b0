import type { Cell } from '../sections/throughput.ts';
import { SERVERS, type ServerName } from '../servers/catalog.ts';
import { WORKLOADS } from '../workloads/workloads.ts';
import { figure, megabytes } from './format.ts';

/** A restricted Pashmina is compared with the peers that are restricted in the same way. */
const RIVALS: Partial<Record<ServerName, readonly ServerName[]>> = {
  'pashmina-off': ['yoga', 'postgraphile'],
  'pashmina-redis': ['yoga-redis'],
};

const milliseconds = (value: number) => `${figure(value)} ms`;

const MEASURES = [
  { key: 'perSecond', title: 'requests a second', better: 1, show: figure },
  { key: 'p50', title: 'p50', better: -1, show: milliseconds },
  { key: 'p99', title: 'p99', better: -1, show: milliseconds },
  { key: 'statements', title: 'statements', better: -1, show: figure },
  { key: 'peakBytes', title: 'peak memory', better: -1, show: megabytes },
] as const;

function areRivals(ours: Cell, theirs: Cell): boolean {
  return (
    ours.workload === theirs.workload &&
    SERVERS[ours.server].role === 'pashmina' &&
    SERVERS[theirs.server].role === 'peer' &&
    (RIVALS[ours.server]?.includes(theirs.server) ?? true)
  );
}

/** A row for each cell in which a peer does better by any measure, with its figure first. */
export function peerWins(cells: readonly Cell[]): string[][] {
  return cells.flatMap((ours) =>
    cells.flatMap((theirs) => {
      if (!areRivals(ours, theirs)) return [];
      const wins = MEASURES.filter(({ key, better }) => (theirs[key] - ours[key]) * better > 0).map(
        ({ key, title, show }) => `${title} ${show(theirs[key])} to ${show(ours[key])}`,
      );
      if (wins.length === 0) return [];
      const names = [theirs, ours].map((cell) => SERVERS[cell.server].title);
      return [[WORKLOADS[ours.workload].title, ...names, wins.join('; ')]];
    }),
  );
}

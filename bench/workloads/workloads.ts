import {
  large,
  medium,
  type Operation,
  operation,
  rename,
  small,
  UNIQUE,
  viewerPage,
} from './operations.ts';
import { seeded } from './random.ts';
import { shapes } from './shapes.ts';

/** A stream of requests, and how to make a server ready for it. */
export interface Workload {
  /** Reads whose answers must agree with the reference server's, uncached and cached. */
  readonly checked: readonly Operation[];
  /** Further reads to send once, so that a cache with room for them starts full. */
  readonly primer?: readonly Operation[];
  /** The load, sent in order and then again from the start. */
  readonly sequence: readonly Operation[];
  /** How many requests to count SQL statements over. */
  readonly counted: number;
  /** Some servers take most of a second to answer, so a round cannot be cut short. */
  readonly isSlow?: boolean;
}

export const VIEWERS = 1000;
const IDS = 150;
const TRACKS = 3503;
const WRITE_EVERY = 20;
const SHAPES = 400;
const SEED = 20_240_229;

const times = <Item>(length: number, make: (index: number) => Item) =>
  Array.from({ length }, (_, index) => make(index));

const overIds = (read: (id: number) => Operation) => times(IDS, (index) => read(index + 1));

function reading(reads: Operation[], counted = 2 * IDS): Workload {
  return { checked: reads, sequence: reads, counted };
}

const readingLarge = (counted: number): Workload => ({
  ...reading([large], counted),
  isSlow: true,
});

/** Writes are evenly spaced, so that even a slow server's round holds its share of them. */
function withWrites(workload: Workload): Workload {
  const random = seeded(SEED);
  const reads = workload.sequence;
  const sequence = times(1000 * WRITE_EVERY, (index) =>
    (index + 1) % WRITE_EVERY === 0
      ? rename(1 + random(TRACKS), `Take ${UNIQUE}`)
      : reads[random(reads.length)]!,
  );
  return { ...workload, sequence };
}

/**
 * The operations are few enough for every server's parse, plan and JIT caches, as an application's
 * would be. With their ids they make 60,000 answers, drawn evenly: more than a cache of whole
 * responses holds, though the rows are only those of the medium workload.
 */
function manyShapes(): Workload {
  const random = seeded(SEED);
  const queries = shapes(SHAPES, random);
  const ask = (shape: number, id: number) => operation(queries[shape]!, { id: `${1 + id}` });
  return {
    checked: times(SHAPES, (shape) => ask(shape, shape % IDS)),
    sequence: times(100_000, () => ask(random(SHAPES), random(IDS))),
    counted: 100,
  };
}

function perViewer(): Workload {
  const pages = times(VIEWERS, (index) => viewerPage(index + 1));
  return { checked: pages.slice(0, 20), primer: pages.slice(20), sequence: pages, counted: 40 };
}

export const WORKLOADS = {
  small: { title: 'small', make: () => reading(overIds(small)) },
  medium: { title: 'medium', make: () => reading(overIds(medium)) },
  large: { title: 'large', make: () => readingLarge(5) },
  'medium-writes': { title: 'medium, 5% writes', make: () => withWrites(reading(overIds(medium))) },
  'large-writes': {
    title: 'large, 5% writes',
    make: () => withWrites(readingLarge(WRITE_EVERY)),
  },
  shapes: { title: 'many shapes', make: manyShapes },
  viewer: { title: 'per-viewer page', make: perViewer },
} satisfies Record<string, { title: string; make: () => Workload }>;

export type WorkloadName = keyof typeof WORKLOADS;
export const WORKLOAD_NAMES = Object.keys(WORKLOADS) as WorkloadName[];

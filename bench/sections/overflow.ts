// Memory when the working set is ten times the cache.
import { assertAgrees } from '../harness/agreement.ts';
import { AT_ONCE, send, sendAll } from '../harness/client.ts';
import { type Footprint, watchMemory } from '../harness/footprint.ts';
import { type Lab, progress } from '../harness/lab.ts';
import type { ServerName } from '../servers/catalog.ts';
import { albumPage, large, type Operation } from '../workloads/operations.ts';

/** The large answer's rows, and the bytes that they take in a cache with room for them all. */
interface WorkingSet {
  readonly factor: number;
  readonly albums: number;
  readonly rows: number;
  readonly bytes: number;
}

/** One way of reading the working set. */
interface Reading {
  readonly title: string;
  readonly server: ServerName;
  readonly operations: readonly Operation[];
  readonly limitsHeap: boolean;
}

export interface Overflow extends Footprint {
  readonly title: string;
  /** Those of the answers that are being built at one time. */
  readonly rowsAtOnce: number;
  readonly heapLimit: number | undefined;
}

const LEAST_BOUND = 2 ** 20;
const ALBUMS_A_PAGE = 100;

/** As docs/operations.md advises. */
const heapFor = (bound: number, rowsAtOnce: number) => bound + 128 * 2 ** 20 + 1024 * rowsAtOnce;

async function measure(lab: Lab, set: WorkingSet, reading: Reading): Promise<Overflow> {
  const { title, operations, limitsHeap } = reading;
  progress(`scale: ten times the cache, ${title}`);
  const bound = Math.max(LEAST_BOUND, Math.round(set.bytes / 10));
  const rowsAtOnce = Math.round(set.rows * Math.min(1, AT_ONCE / operations.length));
  const heapLimit = limitsHeap ? heapFor(bound, rowsAtOnce) : undefined;
  const server = await lab.start(reading.server, {
    factor: set.factor,
    memoryBytes: bound,
    heapBytes: heapLimit,
  });
  const footprint = await watchMemory(server, bound);
  await lab.profiled([server], `overflow-${title.replace(/\W+/g, '-')}`, async () => {
    const filled = await sendAll(server, operations);
    // Each is asked for twice more, since a hit may keep more with its entry.
    for (const [index, operation] of [...operations.entries()].flatMap((each) => [each, each])) {
      const { text: actual } = await send(server, operation);
      assertAgrees(server, operation, { actual, expected: filled[index]! });
    }
  });
  await server.ask('settle');
  const result = { ...(await footprint()), title, rowsAtOnce, heapLimit };
  await server.stop();
  return result;
}

export async function measureOverflows(lab: Lab, set: WorkingSet): Promise<Overflow[]> {
  const pages = (viewer?: number) =>
    Array.from({ length: Math.ceil(set.albums / ALBUMS_A_PAGE) }, (_, page) =>
      albumPage(ALBUMS_A_PAGE, page * ALBUMS_A_PAGE, viewer),
    );
  const usual = { server: 'pashmina', operations: pages(), limitsHeap: true } as const;
  const readings: Reading[] = [
    { ...usual, title: 'in pages, no heap limit', limitsHeap: false },
    { ...usual, title: 'in pages' },
    {
      ...usual,
      title: 'in pages, with a live field',
      server: 'pashmina-live',
      operations: pages(1),
    },
    { ...usual, title: 'in one answer', operations: [large] },
  ];
  const overflows: Overflow[] = [];
  for (const reading of readings) overflows.push(await measure(lab, set, reading));
  return overflows;
}

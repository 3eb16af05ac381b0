// The large query as the database grows: time a row, and memory against the configured bound.
import { assertAgrees } from '../harness/agreement.ts';
import { send, sendAll } from '../harness/client.ts';
import { type Lab, progress, type Server } from '../harness/lab.ts';
import { interleave, median } from '../harness/rounds.ts';
import { albumPage, large } from '../workloads/operations.ts';

/** A server's memory after a run, in bytes. */
export interface Footprint {
  readonly bound: number;
  /** Growth since start-up in what survives a full collection. */
  readonly retained: number;
  readonly peak: number;
}

/** The large query at one size. */
export interface Size {
  readonly factor: number;
  readonly albums: number;
  /** Albums and tracks in the answer. */
  readonly rows: number;
  /** Medians for one request. */
  readonly milliseconds: {
    readonly cacheOff: number;
    readonly cold: number;
    readonly warm: number;
  };
  readonly memory: Footprint;
  /** What building the answer takes with no cache at all. */
  readonly cacheOffPeak: number;
}

export interface Scale {
  readonly sizes: readonly Size[];
  /** The rows of the largest size, read through a cache a tenth of what they took there. */
  readonly overflow: Footprint;
  /** The same with a live field in each track. */
  readonly liveOverflow: Footprint;
}

const BOUND = 512 * 2 ** 20;
const LEAST_BOUND = 2 ** 20;
const ALBUMS_A_PAGE = 100;

/** Notes the memory now, and returns a function that reports the change. */
async function watchMemory(server: Server, bound: number): Promise<() => Promise<Footprint>> {
  const before = await server.ask('memory');
  return async () => {
    const { retained, peak } = await server.ask('memory');
    return { bound, retained: retained - before.retained, peak };
  };
}

async function measureSize(lab: Lab, factor: number): Promise<Size> {
  progress(`scale: ${factor}x`);
  const [cached, uncached] = await Promise.all([
    lab.start('pashmina', { factor, memoryBytes: BOUND }),
    lab.start('pashmina-off', { factor }),
  ]);
  await lab.databases.settle();
  const footprint = await watchMemory(cached, BOUND);
  const expected = (await send(uncached, large)).text;
  const time = async (server: Server) => {
    const { text, milliseconds } = await send(server, large);
    assertAgrees(server, large, { actual: text, expected });
    return milliseconds;
  };
  const fill = async () => {
    await cached.ask('invalidate');
    const milliseconds = await time(cached);
    // Entries go into memory after the answer, which must not be charged to the next request.
    await cached.ask('settle');
    return milliseconds;
  };
  const run = (rounds: number) =>
    interleave([() => time(uncached), fill, () => time(cached)], rounds, (step) => step());

  // Small answers are repeated more, or uncompiled code would flatter the larger ones.
  const repeats = lab.options.smoke ? 1 : Math.ceil(10 / factor);
  await (repeats > 1 ? run(repeats) : fill());
  const [cacheOff, cold, warm] = await lab.profiled([cached, uncached], `scale-${factor}`, () =>
    run(lab.options.rounds * repeats),
  );

  const albums: { tracks: unknown[] }[] = JSON.parse(expected).data.albums;
  const size = {
    factor,
    albums: albums.length,
    rows: albums.reduce((rows, album) => rows + 1 + album.tracks.length, 0),
    milliseconds: { cacheOff: median(cacheOff!), cold: median(cold!), warm: median(warm!) },
    memory: await footprint(),
    cacheOffPeak: (await uncached.ask('memory')).peak,
  };
  await Promise.all([cached.stop(), uncached.stop()]);
  return size;
}

async function measureOverflow(
  lab: Lab,
  { factor, albums, memory }: Size,
  viewer?: number,
): Promise<Footprint> {
  progress(`scale: a working set ten times the cache${viewer ? ', with a live field' : ''}`);
  const bound = Math.max(LEAST_BOUND, Math.round(memory.retained / 10));
  const server = await lab.start(viewer ? 'pashmina-live' : 'pashmina', {
    factor,
    memoryBytes: bound,
  });
  const footprint = await watchMemory(server, bound);
  const pages = Array.from({ length: Math.ceil(albums / ALBUMS_A_PAGE) }, (_, page) =>
    albumPage(ALBUMS_A_PAGE, page * ALBUMS_A_PAGE, viewer),
  );
  await lab.profiled([server], 'overflow', async () => {
    const filled = await sendAll(server, pages);
    // Each is asked for twice more, since a hit may keep more with its entry.
    for (const [index, page] of [...pages.entries()].flatMap((each) => [each, each])) {
      const { text: actual } = await send(server, page);
      assertAgrees(server, page, { actual, expected: filled[index]! });
    }
  });
  const result = await footprint();
  await server.stop();
  return result;
}

export async function measureScale(lab: Lab): Promise<Scale> {
  const sizes: Size[] = [];
  for (const factor of lab.options.smoke ? [1, 3] : [1, 10, 100]) {
    sizes.push(await measureSize(lab, factor));
  }
  const overflow = await measureOverflow(lab, sizes.at(-1)!);
  return { sizes, overflow, liveOverflow: await measureOverflow(lab, sizes.at(-1)!, 1) };
}

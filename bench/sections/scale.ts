// The large query as the database grows: time a row, and memory against the configured bound.
import { assertAgrees } from '../harness/agreement.ts';
import { send } from '../harness/client.ts';
import { type Footprint, watchMemory } from '../harness/footprint.ts';
import { type Lab, progress, type Server } from '../harness/lab.ts';
import { interleave, median } from '../harness/rounds.ts';
import { large } from '../workloads/operations.ts';
import { measureOverflows, type Overflow } from './overflow.ts';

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
  readonly overflows: readonly Overflow[];
}

const BOUND = 512 * 2 ** 20;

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

export async function measureScale(lab: Lab): Promise<Scale> {
  const sizes: Size[] = [];
  for (const factor of lab.options.smoke ? [1, 3] : [1, 10, 100]) {
    sizes.push(await measureSize(lab, factor));
  }
  const largest = sizes.at(-1)!;
  const overflows = await measureOverflows(lab, { ...largest, bytes: largest.memory.retained });
  return { sizes, overflows };
}

import type { Server } from './lab.ts';

/** A server's memory after a run, in bytes. */
export interface Footprint {
  readonly bound: number;
  /** Growth since start-up in what survives a full collection. */
  readonly retained: number;
  readonly peak: number;
}

/** Notes the memory now, and returns a function that reports the change. */
export async function watchMemory(
  server: Server,
  bound: number,
): Promise<() => Promise<Footprint>> {
  const before = await server.ask('memory');
  return async () => {
    const { retained, peak } = await server.ask('memory');
    return { bound, retained: retained - before.retained, peak };
  };
}

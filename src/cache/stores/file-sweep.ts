import { readdir, stat, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { mapFew } from './batches.ts';

/** Only the store's own files are ever removed, whatever else is in the directory. */
const OUR_FILE = /^[0-9a-f]{64}(\.[0-9a-f-]{36}\.draft)?$/;
const SWEEP_INTERVAL = 10 * 60_000;
/** A draft this old was left by a writer that died. */
const DRAFT_LIFE = 60_000;
const BLOCK = 4096;

const onDisk = (bytes: number): number => Math.ceil(bytes / BLOCK) * BLOCK;

/** For `.catch()`: any process may remove any file at any time. */
export function ifMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT') throw error;
}

/**
 * Keeps a file store within `maxBytes`. Call the result with the sizes of the files just written.
 * A sweep frees a quarter of the space, so the next is due when that much has been written.
 */
export function sweeper(directory: string, maxBytes: number): (sizes: number[]) => Promise<void> {
  const headroom = maxBytes / 4;
  let written = 0;
  let due = 0;
  return async (sizes) => {
    for (const size of sizes) written += onDisk(size);
    if (written < headroom && Date.now() < due) return;
    written = 0;
    due = Date.now() + SWEEP_INTERVAL;
    await sweep(directory, maxBytes - headroom);
  };
}

async function sweep(directory: string, room: number): Promise<void> {
  const names = (await readdir(directory)).filter((name) => OUR_FILE.test(name));
  const found = await mapFew(names, async (name) => {
    const path = join(directory, name);
    const stats = await stat(path).catch(ifMissing);
    if (!stats) return [];
    if (!name.endsWith('.draft')) return { path, size: onDisk(stats.size), expiry: stats.mtimeMs };
    return stats.ctimeMs + DRAFT_LIFE < Date.now() ? { path, size: 0, expiry: 0 } : [];
  });

  const now = Date.now();
  const doomed: string[] = [];
  let kept = 0;
  for (const { path, size, expiry } of found.flat().sort((a, b) => b.expiry - a.expiry)) {
    if (expiry > now && kept + size <= room) kept += size;
    else doomed.push(path);
  }
  await mapFew(doomed, (path) => unlink(path).catch(ifMissing));
}

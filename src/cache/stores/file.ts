import { randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, utimes, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import type { Store, StoreItem } from '../store.ts';
import { mapFew } from './batches.ts';
import { ifMissing, sweeper } from './file-sweep.ts';
import { digest } from './keys.ts';
import { checkBytes } from './settings.ts';

/** Each file starts with the time at which it expires, as a double. */
const HEADER = 8;
/** File systems cannot record dates far ahead. */
const MAX_TTL = 365 * 24 * 3_600_000;

/** Options of {@link fileStore}. */
export interface FileStoreOptions {
  /** Created on the first write. Several processes may share it. */
  readonly directory: string;
  /** Past this, the items closest to expiry go. Default: 256 MiB. */
  readonly maxBytes?: number;
}

/** A store that survives a restart on one machine: one file an item. */
export function fileStore(options: FileStoreOptions): Store {
  const { maxBytes = 256 * 2 ** 20 } = options;
  checkBytes("fileStore's maxBytes", maxBytes);
  const directory = resolve(options.directory);
  const sweepAfter = sweeper(directory, maxBytes);

  async function read(key: string): Promise<Uint8Array | undefined> {
    const file = await readFile(join(directory, digest(key))).catch(ifMissing);
    const alive = file && file.length >= HEADER && file.readDoubleBE() > Date.now();
    return alive ? file.subarray(HEADER) : undefined;
  }

  async function write({ key, value, ttl }: StoreItem): Promise<number> {
    const expiry = new Date(Date.now() + Math.min(ttl, MAX_TTL));
    const file = Buffer.allocUnsafe(HEADER + value.length);
    file.writeDoubleBE(expiry.getTime());
    file.set(value, HEADER);

    // A rename is atomic, so no process ever reads half a value.
    const path = join(directory, digest(key));
    const draft = `${path}.${randomUUID()}.draft`;
    try {
      await writeFile(draft, file);
      // With the expiry as its modification time, a sweep need not open the file.
      await utimes(draft, expiry, expiry);
      await rename(draft, path);
    } catch (error) {
      await rm(draft, { force: true });
      throw error;
    }
    return file.length;
  }

  return {
    get: (keys) => mapFew(keys, read),
    async set(items) {
      await mkdir(directory, { recursive: true, mode: 0o700 });
      const lastOfEachKey = new Map(items.map((item) => [item.key, item]));
      await sweepAfter(await mapFew([...lastOfEachKey.values()], write));
    },
  };
}

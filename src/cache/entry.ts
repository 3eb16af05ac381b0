// What the cache holds, and its form in a store.
import type { Stamp } from '../changes/change-log.ts';
import type { Tag } from '../changes/tags.ts';

export const NO_TAGS: readonly Tag[] = [];

/** A value, with what it takes to know whether it is still true. */
export class Entry<V = unknown> {
  readonly value: V;
  readonly tags: readonly Tag[];
  /** In milliseconds since 1970. At 0, neither it nor anything built from it may be stored. */
  readonly expires: number;
  /** The value holds the caller's own objects, so only text built from it may be stored. */
  readonly local: boolean;
  /** The latest stamp at which it is known to be true. */
  at = 0;
  /** Something that is costly to make from the value, kept with it. */
  derived: unknown;

  constructor(value: V, tags = NO_TAGS, expires = 0, local = false) {
    this.value = value;
    this.tags = tags;
    this.expires = expires;
    this.local = local;
  }
}

/** An entry, its key and its place in the LRU, as measured on 64-bit V8. */
const OVERHEAD = 300;

function sizeOfValue(value: unknown): number {
  if (typeof value === 'string') return 24 + value.length * (/[\u0100-\uffff]/.test(value) ? 2 : 1);
  if (typeof value !== 'object' || value === null) return 0;
  let size = 48;
  for (const item of Array.isArray(value) ? value : Object.entries(value)) {
    size += 8 + sizeOfValue(item);
  }
  return size;
}

/** About how many bytes of heap the entry keeps alive, if its value is held so many times. */
export const sizeOf = (key: string, { value, tags }: Entry, copies: number): number =>
  OVERHEAD + key.length + 8 * tags.length + copies * sizeOfValue(value);

/** Part of every key in a store, so that an entry in another format is never even fetched. */
export const ENTRY_FORMAT = 1;

// Little-endian: `at`, `settled` and `expires` as doubles, the count of tags, whether the value is
// text or JSON, the tags, and the value in UTF-8.
const HEADER = 29;

export function encode({ value, tags, expires }: Entry, stamp: Stamp): Uint8Array {
  // UTF-8 cannot hold half a surrogate pair, and JSON can.
  const isText = typeof value === 'string' && !/\p{Surrogate}/u.test(value);
  const text = isText ? value : JSON.stringify(value);
  const bytes = Buffer.allocUnsafe(HEADER + 4 * tags.length + Buffer.byteLength(text));
  bytes.writeDoubleLE(stamp.at, 0);
  bytes.writeDoubleLE(stamp.settled, 8);
  bytes.writeDoubleLE(expires, 16);
  bytes.writeUInt32LE(tags.length, 24);
  let offset = bytes.writeUInt8(isText ? 1 : 0, 28);
  for (const tag of tags) offset = bytes.writeInt32LE(tag, offset);
  bytes.write(text, offset);
  return bytes;
}

/** Nothing, if the bytes are not an entry. */
export function decode(data: Uint8Array, epoch: string): [Entry, Stamp] | undefined {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  try {
    const end = HEADER + 4 * bytes.readUInt32LE(24);
    const tags: Tag[] = [];
    for (let offset = HEADER; offset < end; offset += 4) tags.push(bytes.readInt32LE(offset));
    const text = bytes.toString('utf8', end);
    const entry = new Entry(
      bytes[28] === 1 ? text : JSON.parse(text),
      tags,
      bytes.readDoubleLE(16),
    );
    return [entry, { epoch, at: bytes.readDoubleLE(0), settled: bytes.readDoubleLE(8) }];
  } catch {
    return undefined;
  }
}

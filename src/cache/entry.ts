// What the cache holds, and its form in a store.
import type { Stamp } from '../changes/change-log.ts';
import type { Tag } from '../changes/tags.ts';

const NO_TAGS: readonly Tag[] = [];

/** Something made from an entry's value that is large enough to count against the bound. */
export abstract class Annex {
  abstract readonly bytes: number;
}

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

/** About how many bytes plain data keeps alive. */
export function sizeOfValue(value: unknown): number {
  // The test also makes V8 flatten the text, so that it keeps none of its pieces alive.
  if (typeof value === 'string') return 24 + value.length * (/[\u0100-\uffff]/.test(value) ? 2 : 1);
  if (typeof value !== 'object' || value === null) return 0;
  if (value instanceof Uint8Array) return 200 + value.buffer.byteLength;
  const items = Array.isArray(value) ? value : Object.entries(value);
  let size = 48 + 8 * items.length;
  for (const item of items) size += sizeOfValue(item);
  return size;
}

/** The same for all that an entry holds. */
export const sizeOf = ({ value, tags, derived }: Entry): number =>
  8 * tags.length + sizeOfValue(value) + (derived instanceof Annex ? derived.bytes : 0);

/** Part of every key in a store, so that an entry in another format is never even fetched. */
export const ENTRY_FORMAT = 1;

// Little-endian: `at`, `settled` and `expires` as doubles, the count of tags, the value's form, the
// tags, and the value.
const HEADER = 29;
const [AS_JSON, AS_TEXT, AS_BYTES] = [0, 1, 2];

function formOf(value: unknown): number {
  if (value instanceof Uint8Array) return AS_BYTES;
  // UTF-8 cannot hold half a surrogate pair, and JSON can.
  return typeof value === 'string' && !/\p{Surrogate}/u.test(value) ? AS_TEXT : AS_JSON;
}

export function encode({ value, tags, expires }: Entry, stamp: Stamp): Uint8Array {
  const form = formOf(value);
  const content = form === AS_JSON ? JSON.stringify(value) : (value as string | Uint8Array);
  const bytes = Buffer.allocUnsafe(HEADER + 4 * tags.length + Buffer.byteLength(content));
  bytes.writeDoubleLE(stamp.at, 0);
  bytes.writeDoubleLE(stamp.settled, 8);
  bytes.writeDoubleLE(expires, 16);
  bytes.writeUInt32LE(tags.length, 24);
  let offset = bytes.writeUInt8(form, 28);
  for (const tag of tags) offset = bytes.writeInt32LE(tag, offset);
  if (typeof content === 'string') bytes.write(content, offset);
  else bytes.set(content, offset);
  return bytes;
}

function valueIn(content: Buffer, form: number | undefined): unknown {
  if (form === AS_BYTES) return content;
  return form === AS_TEXT ? content.toString() : JSON.parse(content.toString());
}

/** Nothing, if the bytes are not an entry. */
export function decode(data: Uint8Array, epoch: string): [Entry, Stamp] | undefined {
  const bytes = Buffer.from(data.buffer, data.byteOffset, data.length);
  try {
    const end = HEADER + 4 * bytes.readUInt32LE(24);
    const tags: Tag[] = [];
    for (let offset = HEADER; offset < end; offset += 4) tags.push(bytes.readInt32LE(offset));
    const entry = new Entry(valueIn(bytes.subarray(end), bytes[28]), tags, bytes.readDoubleLE(16));
    return [entry, { epoch, at: bytes.readDoubleLE(0), settled: bytes.readDoubleLE(8) }];
  } catch {
    return undefined;
  }
}

// What a store holds for a value:
//
//   version (1 byte) | CRC-32 of the key and of all that follows (4) | encoding (1) | payload
import { promisify } from 'node:util';
import { constants, crc32, deflateRaw, inflateRaw } from 'node:zlib';

const VERSION = 1;
const CHECKSUM_AT = 1;
const ENCODING_AT = 5;
const PAYLOAD_AT = 6;

const PLAIN = 0;
const DEFLATED = 1;

const deflate = promisify(deflateRaw);
const inflate = promisify(inflateRaw);
/** Each chunk of output costs a trip to the thread pool. */
const chunkSize = 64 * 1024;

/** Wraps a value as it is. */
export function seal(key: string, value: Uint8Array): Uint8Array {
  return wrap(key, PLAIN, value);
}

/** Wraps a value, compressed off the main thread if that makes it smaller. */
export async function sealCompressed(key: string, value: Uint8Array): Promise<Uint8Array> {
  const deflated = await deflate(value, { level: constants.Z_BEST_SPEED, chunkSize });
  return deflated.length < value.length ? wrap(key, DEFLATED, deflated) : seal(key, value);
}

/** Whether this is an undamaged envelope, of a format that we know, made for this key. */
export function isIntact(key: string, envelope: unknown): envelope is Uint8Array {
  if (!(envelope instanceof Uint8Array) || envelope.length < PAYLOAD_AT) return false;
  if (envelope[0] !== VERSION || envelope[ENCODING_AT]! > DEFLATED) return false;
  let written = 0;
  for (let at = CHECKSUM_AT; at < ENCODING_AT; at++) written = written * 256 + envelope[at]!;
  return written === checksum(key, envelope);
}

/** The value in an intact envelope, or `undefined` if it needs {@link unsealCompressed}. */
export function unseal(envelope: Uint8Array): Uint8Array | undefined {
  return envelope[ENCODING_AT] === PLAIN ? envelope.subarray(PAYLOAD_AT) : undefined;
}

/** The value in an intact, compressed envelope, or `undefined` if it does not decompress. */
export function unsealCompressed(envelope: Uint8Array): Promise<Uint8Array | undefined> {
  return inflate(envelope.subarray(PAYLOAD_AT), { chunkSize }).catch(() => undefined);
}

function wrap(key: string, encoding: number, payload: Uint8Array): Uint8Array {
  const envelope = Buffer.allocUnsafe(PAYLOAD_AT + payload.length);
  envelope[0] = VERSION;
  envelope[ENCODING_AT] = encoding;
  envelope.set(payload, PAYLOAD_AT);
  envelope.writeUInt32BE(checksum(key, envelope), CHECKSUM_AT);
  return envelope;
}

function checksum(key: string, envelope: Uint8Array): number {
  return crc32(envelope.subarray(ENCODING_AT), crc32(key));
}

// The shortest way to one value: pg's queue, parser and events cost more than a poll's own reply.
import type { Duplex } from 'node:stream';

/** A reply of one row with one column: BindComplete, a DataRow up to its value, and what follows. */
const [BOUND, ROW] = Buffer.from('2D');
const HEAD = 16;
const TAIL = Buffer.from('C\0\0\0\x0dSELECT 1\0Z\0\0\0\x05I');

/** Nothing, unless the bytes are exactly such a reply. */
function valueIn(bytes: Buffer): string | null | undefined {
  const end = bytes.length - TAIL.length;
  if (end < HEAD || bytes[0] !== BOUND || bytes[5] !== ROW) return undefined;
  const length = bytes.readInt32BE(HEAD - 4);
  if (HEAD + Math.max(0, length) !== end || TAIL.compare(bytes, end) !== 0) return undefined;
  return length < 0 ? null : bytes.toString('utf8', HEAD, end);
}

type Listener = (bytes: Buffer) => void;

/** Who waits for a reply. Just one of the two is called. */
interface Caller {
  readonly resolve: (value: string | null) => void;
  /** It must make pg expect the reply, at once. */
  readonly handOver: () => void;
}

/**
 * Listens to an idle connection's socket in pg's place. Anything but the usual reply, such as an
 * error, a notice or a reply in parts, is passed on to pg, whose socket it then is again.
 */
export class Tap {
  isOpen = true;
  readonly #socket: Duplex;
  readonly #listeners: readonly Listener[];
  #caller: Caller | undefined;

  constructor(socket: Duplex) {
    this.#socket = socket;
    this.#listeners = socket.listeners('data') as Listener[];
    socket.removeAllListeners('data').on('data', this.#receive);
  }

  /** `messages` run a statement that the session has prepared. */
  ask(messages: Buffer, caller: Caller): void {
    this.#caller = caller;
    this.#socket.write(messages);
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    for (const listener of this.#listeners) this.#socket.on('data', listener);
    this.#socket.off('data', this.#receive);
    this.#caller?.handOver();
  }

  readonly #receive = (bytes: Buffer): void => {
    const caller = this.#caller;
    const value = caller && valueIn(bytes);
    if (value === undefined) {
      this.close();
      for (const listener of this.#listeners) listener.call(this.#socket, bytes);
      return;
    }
    this.#caller = undefined;
    caller!.resolve(value);
  };
}

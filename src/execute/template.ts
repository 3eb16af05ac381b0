// Text with holes, made ready to be filled many times.
import { DIGEST_LENGTH } from '../plan/keys.ts';
import { HOLE, LOCAL } from './markers.ts';

const NOT_ASCII = /[\u0080-\uffff]/;

/** The text's UTF-8, a character a byte. Such strings join and encode at the speed of a copy. */
const binary = (text: string): string => Buffer.from(text).toString('latin1');

const fromBinary = (text: string): string =>
  NOT_ASCII.test(text) ? Buffer.from(text, 'latin1').toString() : text;

/** A hole's share of the lists, its piece's header and its parent's id, on 64-bit V8. */
const HOLE_BYTES = 120;

/** The holes of one step. */
export interface Holes {
  readonly hash: string;
  /** Each parent once: an id, the number of a local object, or nothing for a refusal. */
  readonly parents: (string | number | undefined)[];
  /** For each parent, the place of its text among the inserts. */
  readonly places: number[];
}

function parentIn(marker: string): Holes['parents'][number] {
  const rest = marker.slice(DIGEST_LENGTH);
  if (rest.startsWith(LOCAL)) return Number(rest.slice(1));
  return rest ? JSON.parse(fromBinary(rest)) : undefined;
}

/** Text, cut at its holes. */
export class Template {
  readonly holes: readonly Holes[];
  /** How many texts it takes to fill them. */
  readonly inserts: number;
  /** About how many bytes it keeps alive. */
  readonly bytes: number;
  /** Before each hole, and last, after them all. */
  readonly #pieces: string[] = [];
  /** For each hole, the place of its text among the inserts. */
  readonly #places: number[] = [];

  constructor(text: string) {
    const encoded = binary(text);
    const parts = encoded.split(HOLE);
    const holes = new Map<string, Holes>();
    const places = new Map<string, number>();
    for (let index = 0; index < parts.length; index += 2) this.#pieces.push(parts[index]!);
    for (let index = 1; index < parts.length; index += 2) {
      const marker = parts[index]!;
      if (!places.has(marker)) {
        const hash = marker.slice(0, DIGEST_LENGTH);
        if (!holes.has(hash)) holes.set(hash, { hash, parents: [], places: [] });
        holes.get(hash)!.parents.push(parentIn(marker));
        holes.get(hash)!.places.push(places.size);
        places.set(marker, places.size);
      }
      this.#places.push(places.get(marker)!);
    }
    this.holes = [...holes.values()];
    this.inserts = places.size;
    this.bytes = encoded.length + HOLE_BYTES * this.#places.length;
  }

  /** The whole, as UTF-8. Nothing, if that would be more than `most` bytes. */
  fill(inserts: readonly string[], most: number): Buffer | undefined {
    const encoded = inserts.map((text) => (NOT_ASCII.test(text) ? binary(text) : text));
    const pieces = this.#pieces;
    let text = pieces[0]!;
    for (let index = 1; index < pieces.length && text.length <= most; index++) {
      text += encoded[this.#places[index - 1]!]! + pieces[index];
    }
    return text.length > most ? undefined : Buffer.from(text, 'latin1');
  }
}

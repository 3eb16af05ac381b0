// Text with holes, made ready to be filled many times.
import { DIGEST_LENGTH } from '../plan/keys.ts';
import { HOLE, LOCAL } from './markers.ts';

/** The text's UTF-8, a character a byte. Such strings join and encode at the speed of a copy. */
const binary = (text: string): string =>
  /[\u0080-\uffff]/.test(text) ? Buffer.from(text).toString('latin1') : text;

/** What goes into a hole, and that hole's places among a template's pieces. */
export interface Insert {
  readonly text: string;
  readonly places: readonly number[];
}

/** The holes of one step. */
export interface Holes {
  readonly hash: string;
  /** Each parent once: an id, the number of a local object, or nothing for a refusal. */
  readonly parents: (string | number | undefined)[];
  /** For each parent, its places among the template's pieces. */
  readonly places: number[][];
}

/** Text, cut at its holes. */
export class Template {
  readonly holes: readonly Holes[];
  /** Without its holes. */
  readonly length: number;
  readonly #pieces: readonly string[];
  #binary: readonly string[] | undefined;

  constructor(text: string) {
    const pieces = text.split(HOLE);
    const holes = new Map<string, Holes>();
    const places = new Map<string, number[]>();
    let { length } = text;
    for (let place = 1; place < pieces.length; place += 2) {
      const marker = pieces[place]!;
      length -= marker.length + 2;
      if (!places.has(marker)) {
        const [hash, rest] = [marker.slice(0, DIGEST_LENGTH), marker.slice(DIGEST_LENGTH)];
        if (!holes.has(hash)) holes.set(hash, { hash, parents: [], places: [] });
        const parent = rest.startsWith(LOCAL) ? Number(rest.slice(1)) : rest && JSON.parse(rest);
        places.set(marker, []);
        holes.get(hash)!.parents.push(rest ? parent : undefined);
        holes.get(hash)!.places.push(places.get(marker)!);
      }
      places.get(marker)!.push(place);
    }
    this.#pieces = pieces;
    this.holes = [...holes.values()];
    this.length = length;
  }

  text(inserts: readonly Insert[]): string {
    const pieces = this.#pieces.slice();
    for (const { text, places } of inserts) for (const place of places) pieces[place] = text;
    return pieces.join('');
  }

  bytes(inserts: readonly Insert[]): Buffer {
    this.#binary ??= this.#pieces.map(binary);
    const pieces = this.#binary.slice();
    for (const { text, places } of inserts) {
      const encoded = binary(text);
      for (const place of places) pieces[place] = encoded;
    }
    return Buffer.from(pieces.join(''), 'latin1');
  }
}

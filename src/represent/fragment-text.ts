// A fragment's value as JSON text, cut at its named holes.
import { randomUUID } from 'node:crypto';
import { PashminaError } from '../errors.ts';
import { isRecord } from '../plan/keys.ts';

/** The values of named holes. They are put in as they are, so escape them for where they go. */
export type HoleValues = Readonly<Record<string, string | number>>;

/** Text, then a hole's name, then text, and so on. None at all stands for `undefined`. */
export type Pieces = readonly string[];

function badValue(message: string): never {
  throw new PashminaError('BAD_VALUE', message);
}

/** JSON text, for a value that would come back from it the same. */
export function jsonOf(value: unknown): string | undefined {
  return JSON.stringify(value, function check(this: unknown, key: string): unknown {
    const item: unknown = Reflect.get(this as object, key);
    const survives =
      item === undefined
        ? !Array.isArray(this)
        : item === null ||
          typeof item === 'string' ||
          typeof item === 'boolean' ||
          Number.isFinite(item) ||
          Array.isArray(item) ||
          isRecord(item);
    if (survives) return item;
    const what =
      typeof item === 'object'
        ? `a ${item!.constructor?.name}`
        : typeof item === 'number'
          ? item
          : typeof item;
    return badValue(
      `A cached value must be text or JSON, and this one holds ${what}. Convert it, or represent() it.`,
    );
  });
}

/** Makes markers for one computation. They are random, so no text from elsewhere can hold one. */
export class HoleMarkers {
  readonly nonce = `h${randomUUID().replaceAll('-', '')}`;
  readonly #names: string[] = [];

  /** Letters and digits, so that escaping for HTML, a URL or JSON leaves it alone. */
  readonly hole = (name: string): string => `${this.nonce}${this.#names.push(String(name)) - 1}x`;

  cut(value: unknown): Pieces {
    const pieces = jsonOf(value)?.split(new RegExp(`${this.nonce}(\\d+)x`, 'i')) ?? [];
    if (pieces.some((piece) => piece.includes(this.nonce.slice(0, 12)))) {
      badValue("A hole's marker was cut or changed. Put it in the text as it is.");
    }
    return pieces.map((piece, index) => (index % 2 === 0 ? piece : this.#names[Number(piece)]!));
  }
}

/** The value, as the caller's own. A hole is always inside a JSON string. */
export function filled(pieces: Pieces, values: HoleValues = {}): unknown {
  const texts = pieces.map((piece, index) => {
    if (index % 2 === 0) return piece;
    if (!Object.hasOwn(values, piece) || values[piece] == null) {
      badValue(`The fragment has a hole named "${piece}". Give its value in "holes".`);
    }
    return JSON.stringify(String(values[piece])).slice(1, -1);
  });
  return pieces.length > 0 ? JSON.parse(texts.join('')) : undefined;
}

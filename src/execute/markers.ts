// The places of holes and errors in JSON text. JSON escapes control characters, so no value can
// be mistaken for a marker.
import type { Selection, Step } from '../plan/plan.ts';

/** Around a hole: its step's hash, then the id of its parent as JSON. */
export const HOLE = '\x01';

/** Around an error's number in the request's list. */
export const ERROR = '\x02';

/** In place of an id, before the number of a parent that only this request has. */
export const LOCAL = '#';

/** A hole for a live field of a row or of the root; without an id, for a refusal. */
export const holeMarker = (hash: string, id?: string): string =>
  `${HOLE}${hash}${id === undefined ? '' : JSON.stringify(id)}${HOLE}`;

/** What one request's markers stand for. */
export class Markers {
  readonly errors: { readonly error: unknown; readonly step: Step }[] = [];
  readonly parents: object[] = [];
  readonly #selections: Selection[] = [];

  /** Text with this marker in it must not be stored. */
  error(error: unknown, step: Step): string {
    return `${ERROR}${this.errors.push({ error, step }) - 1}${ERROR}`;
  }

  /** Nor must text with this one. */
  localHole(hash: string, parent: object): string {
    return `${HOLE}${hash}${LOCAL}${this.parents.push(parent) - 1}${HOLE}`;
  }

  /** Makes the holes of the selection's whole tree known. */
  expect(selection: Selection): void {
    if (selection.holes.size === 0 || this.#selections.includes(selection)) return;
    this.#selections.push(selection);
  }

  stepOf(hash: string): Step {
    return this.#selections.find(({ holes }) => holes.has(hash))!.holes.get(hash)!;
  }
}

// The executor's path for when nothing has to wait: a small answer whose nodes and links are all in
// memory. It goes depth first, and stores no subtree, since keeping one this cheap costs more than
// building it. At anything else it gives up, and what it has found stays on the shelves.
import type { Entry } from '../cache/entry.ts';
import { isLive, type Selection, type Shape, type Step, stepHash } from '../plan/plan.ts';
import type { Row, TypeRef } from '../representation/model.ts';
import { idToLookUp, shelfOf } from './fields.ts';
import { holeMarker } from './markers.ts';
import type { Session } from './session.ts';
import type { Shelf } from './shelf.ts';
import { ROOT } from './values.ts';

/** Beyond these, subtrees repay their keeping, and the limits need watching. */
const MOST_OBJECTS = 1000;
const LONGEST_LIST = 250;
const MOST_TEXT = 250_000;

/** For each step of a shape: its links, the hash of its holes, or nothing if its parent has it. */
type Sources = readonly (Shelf<unknown> | string | undefined)[];

class Shortcut {
  readonly #session: Session;
  readonly #sources = new Map<Shape, Sources>();
  #objectsLeft: number;

  constructor(session: Session) {
    this.#session = session;
    this.#objectsLeft = Math.min(MOST_OBJECTS, session.shared.limits.rows);
  }

  object(shape: Shape, row: Row): string | undefined {
    const { steps, glue } = shape;
    const sources = this.#sourcesOf(shape);
    if (!sources) return undefined;
    let text = glue[0]!;
    for (let index = 0; index < steps.length; index++) {
      const next = this.#field(steps[index]!, sources[index], row);
      if (next === undefined) return undefined;
      text += next + glue[index + 1];
    }
    return text.length > MOST_TEXT ? undefined : text;
  }

  #sourcesOf(shape: Shape): Sources | undefined {
    const session = this.#session;
    let sources = this.#sources.get(shape);
    if (sources) return sources;
    if (shape.steps.some(({ call }) => call.error || session.viewer.refusing(call.guards))) {
      return undefined;
    }
    sources = shape.steps.map((step) =>
      isLive(step) ? stepHash(step) : shelfOf(session, step.call),
    );
    this.#sources.set(shape, sources);
    return sources;
  }

  #field(step: Step, source: Sources[number], row: Row): string | undefined {
    const { origin, type } = step.call.field;
    if (origin.kind === 'column' || origin.kind === 'reference') {
      return this.#value(row[origin.slot], type, step);
    }
    if (origin.kind === 'lookup') {
      return this.#value(idToLookUp(this.#session, step.call, origin.family), type, step);
    }
    if (typeof source === 'string') return holeMarker(source, row[0]);
    const link = this.#take(source?.peek(row[0]));
    if (!link) return undefined;
    const value = origin.kind === 'one' ? ((link.value as string[])[0] ?? null) : link.value;
    return this.#value(value, type, step);
  }

  #value(value: unknown, type: TypeRef, step: Step): string | undefined {
    if (value === null) return type.nullable ? 'null' : undefined;
    if (type.kind === 'leaf') return step.write(value);
    if (type.kind === 'object') return this.#entity(value, step);
    if (type.kind !== 'list' || !Array.isArray(value) || value.length > LONGEST_LIST)
      return undefined;
    let text = '[';
    for (let index = 0; index < value.length; index++) {
      const item = this.#value(value[index], type.of, step);
      if (item === undefined) return undefined;
      text += index > 0 ? `,${item}` : item;
    }
    return `${text}]`;
  }

  #entity(id: unknown, { selection, call }: Step): string | undefined {
    const { type, shapes } = selection!;
    if (!type.family || typeof id !== 'string' || --this.#objectsLeft < 0) return undefined;
    const row = this.#take(this.#session.nodes(type.family).peek(id))?.value;
    if (row === null && call.field.origin.kind === 'lookup') return 'null';
    const shape = row && shapes.get(type.family.variants.get(row[1])!);
    return shape ? this.object(shape, row) : undefined;
  }

  #take<V>(entry: Entry<V> | undefined): Entry<V> | undefined {
    if (entry) this.#session.shared.lineage.add(entry);
    return entry;
  }
}

/** The text of a query, or nothing if the executor must build it. Its demands must be settled. */
export function buildFromMemory(session: Session, selection: Selection): Entry<string> | undefined {
  // A trace is of the tree.
  if (!session.view || session.trace) return undefined;
  const { lineage } = session.shared;
  lineage.begin();
  try {
    const text = new Shortcut(session).object(selection.shapes.get(selection.type)!, ROOT);
    return text === undefined ? undefined : lineage.finish(text);
  } catch {
    // A bad id or value, which the executor will put in its place as an error.
    return undefined;
  }
}

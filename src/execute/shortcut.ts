// The executor's path for when nothing has to wait: a small answer whose nodes and links are all in
// memory. It goes depth first, and at anything else it gives up. Keeping a subtree this cheap costs
// more than building it, unless its answer keeps going stale.
import type { Entry } from '../cache/entry.ts';
import type { Welcome } from '../cache/memory.ts';
import { isLive, type Selection, type Shape, type Step, stepHash } from '../plan/plan.ts';
import type { Family, Row, TypeRef } from '../representation/model.ts';
import { idToLookUp, shelfOf } from './fields.ts';
import { holeMarker } from './markers.ts';
import type { Session } from './session.ts';
import type { Shelf } from './shelf.ts';
import { ROOT } from './values.ts';

/** Beyond these, subtrees repay their keeping, and the limits need watching. */
const MOST_OBJECTS = 1000;
const LONGEST_LIST = 250;
const MOST_TEXT = 250_000;

/** For a step: its links, the hash of its holes, or nothing if its parent has its value. */
type Source = Shelf<unknown> | string | undefined;

/** A step, with what it takes to run it again without looking anything up. */
class Site {
  readonly step: Step;
  readonly source: Source;
  /** Set once the step has led to an object, as are the rest. */
  nodes: Shelf<Row | null> | undefined;
  /** For the items of a list that have lists of their own, if the answer has gone stale. */
  subtrees: Shelf<string> | undefined;
  /** The last object's, since its neighbours often share it, and the parts that it went into. */
  id: string | undefined;
  text = '';
  parts: Entry[] | undefined;
  /** One for each concrete type that it has met. */
  readonly forms: Form[] = [];

  constructor(step: Step, source: Source) {
    this.step = step;
    this.source = source;
  }
}

/** A shape whose steps have their sites. */
interface Form {
  readonly variant: string;
  readonly glue: readonly string[];
  readonly sites: readonly Site[];
}

class Shortcut {
  readonly #session: Session;
  readonly #welcome: Welcome;
  /** Of the entry that is being built. */
  #parts: Entry[] = [];
  #objectsLeft: number;

  constructor(session: Session, welcome: Welcome) {
    this.#session = session;
    this.#welcome = welcome;
    this.#objectsLeft = Math.min(MOST_OBJECTS, session.shared.limits.rows);
  }

  response({ shapes, type }: Selection): Entry<string> | undefined {
    const form = this.#formOf(shapes.get(type)!, ROOT[1]);
    return form && this.#entryOf(this.#object(form, ROOT));
  }

  row(step: Step, id: string): string | undefined {
    return this.#entity(id, new Site(step, undefined));
  }

  #entryOf(text: string | undefined): Entry<string> | undefined {
    if (text === undefined) return undefined;
    const { lineage } = this.#session.shared;
    lineage.begin();
    if (this.#welcome === 'none') lineage.expireBy(0);
    else for (const part of this.#parts) lineage.add(part);
    return lineage.finish(text);
  }

  #formOf({ steps, glue }: Shape, variant: string): Form | undefined {
    const session = this.#session;
    if (steps.some(({ call }) => call.error || session.viewer.refusing(call.guards))) {
      return undefined;
    }
    const sites = steps.map(
      (step) => new Site(step, isLive(step) ? stepHash(step) : shelfOf(session, step.call)),
    );
    return { variant, glue, sites };
  }

  #object({ glue, sites }: Form, row: Row): string | undefined {
    let text = glue[0]!;
    for (let index = 0; index < sites.length; index++) {
      const next = this.#field(sites[index]!, row);
      if (next === undefined) return undefined;
      text += next + glue[index + 1];
    }
    return text.length > MOST_TEXT ? undefined : text;
  }

  #field(site: Site, row: Row): string | undefined {
    const { step, source } = site;
    const { origin, type } = step.call.field;
    if (origin.kind === 'column' || origin.kind === 'reference') {
      return this.#value(row[origin.slot], type, site);
    }
    if (origin.kind === 'lookup') {
      return this.#value(idToLookUp(this.#session, step.call, origin.family), type, site);
    }
    if (typeof source === 'string') return holeMarker(source, row[0]);
    const link = this.#take(source?.peek(row[0]));
    if (!link) return undefined;
    const value = origin.kind === 'one' ? ((link.value as string[])[0] ?? null) : link.value;
    return this.#value(value, type, site);
  }

  #value(value: unknown, type: TypeRef, site: Site): string | undefined {
    if (value === null) return type.nullable ? 'null' : undefined;
    if (type.kind === 'leaf') return site.step.write(value);
    if (type.kind === 'object') return this.#entity(value, site);
    if (type.kind !== 'list' || !Array.isArray(value) || value.length > LONGEST_LIST)
      return undefined;
    let text = '[';
    for (let index = 0; index < value.length; index++) {
      const item = this.#value(value[index], type.of, site);
      if (item === undefined) return undefined;
      text += index > 0 ? `,${item}` : item;
    }
    return `${text}]`;
  }

  #entity(id: unknown, site: Site): string | undefined {
    if (typeof id !== 'string') return undefined;
    if (id === site.id && site.parts === this.#parts) return site.text;
    const { selection, call } = site.step;
    const { family } = selection!.type;
    if (!family || --this.#objectsLeft < 0) return undefined;
    if (!site.nodes) {
      site.nodes = this.#session.nodes(family);
      if (this.#welcome === 'renewal' && call.field.type.kind === 'list' && selection!.hasList) {
        site.subtrees = this.#session.subtrees(selection!, family.root.className);
      }
    }
    const text = site.subtrees ? this.#subtree(id, site, family) : this.#text(id, site, family);
    site.id = id;
    site.text = text!;
    site.parts = this.#parts;
    return text;
  }

  #subtree(id: string, site: Site, family: Family): string | undefined {
    const shelf = site.subtrees!;
    let entry = shelf.glance(id);
    if (!entry) {
      const outer = this.#parts;
      this.#parts = [];
      entry = this.#entryOf(this.#text(id, site, family));
      this.#parts = outer;
      if (!entry) return undefined;
      shelf.missed(id);
      shelf.put(id, entry);
    }
    // That of a row that is gone has no text.
    return this.#take(entry)!.value || undefined;
  }

  #text(id: string, site: Site, family: Family): string | undefined {
    const { selection, call } = site.step;
    const row = this.#take(site.nodes!.glance(id))?.value;
    if (row === null && call.field.origin.kind === 'lookup') return 'null';
    if (!row) return undefined;
    let form = site.forms.find(({ variant }) => variant === row[1]);
    if (!form) {
      const shape = selection!.shapes.get(family.variants.get(row[1])!);
      form = shape && this.#formOf(shape, row[1]);
      if (!form) return undefined;
      site.forms.push(form);
    }
    return this.#object(form, row);
  }

  #take<V>(entry: Entry<V> | undefined): Entry<V> | undefined {
    if (entry) this.#parts.push(entry);
    return entry;
  }
}

function attempt<T>(session: Session, take: () => T | undefined): T | undefined {
  // A trace is of the tree.
  if (session.trace) return undefined;
  try {
    return take();
  } catch {
    // A bad id or value, which the executor will put in its place as an error.
    return undefined;
  }
}

/** The text of a query, or nothing if the executor must build it. Its demands must be settled. */
export const buildFromMemory = (
  session: Session,
  selection: Selection,
  welcome: Welcome,
): Entry<string> | undefined =>
  session.view && attempt(session, () => new Shortcut(session, welcome).response(selection));

/** The same for a row that a step leads to, whose text is not to be kept. */
export const showFromMemory = (session: Session, step: Step, id: string): string | undefined =>
  attempt(session, () => new Shortcut(session, 'none').row(step, id));

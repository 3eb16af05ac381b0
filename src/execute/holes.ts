// Filling the holes of cached text, for one request.
import { Annex, sizeOfValue } from '../cache/entry.ts';
import type { Step } from '../plan/plan.ts';
import type { Row } from '../representation/model.ts';
import { resolve } from './fields.ts';
import { exceeded } from './limits.ts';
import { HOLE } from './markers.ts';
import type { Session } from './session.ts';
import { type Holes, Template } from './template.ts';
import { build, type Job } from './tree.ts';
import { gone } from './user-code.ts';
import { Failure, type Parent, ROOT } from './values.ts';

/** The parent of each of a step's holes; null where its row has gone. */
type Parents = readonly (Parent | null)[];

async function parentsOf(session: Session, { hash, parents }: Holes): Promise<Parents> {
  const { call } = session.markers.stepOf(hash);
  const { family } = call.field.owner;
  if (!family || session.viewer.refusing(call.guards)) {
    return parents.map((at) => (typeof at === 'number' ? session.markers.parents[at]! : ROOT));
  }
  const nodes = await session.nodes(family).get(parents as string[]);
  return nodes.map((node) => node.value);
}

/** Text whose holes have their parents. The text depends on their nodes, so all stay true together. */
export class Holed extends Annex {
  readonly template: Template;
  /** For each of the template's steps. */
  readonly parents: readonly Parents[];

  static async of(session: Session, text: string): Promise<Holed> {
    const template = new Template(text);
    const parents = await Promise.all(template.holes.map((holes) => parentsOf(session, holes)));
    return new Holed(template, parents);
  }

  private constructor(template: Template, parents: readonly Parents[]) {
    super();
    this.template = template;
    this.parents = parents;
  }

  /** No row has gone. */
  get isWhole(): boolean {
    return !this.parents.some((parents) => parents.includes(null));
  }

  get bytes(): number {
    return this.template.bytes + sizeOfValue(this.parents);
  }
}

/** One step's holes, on their way to being filled. */
interface Filling {
  readonly step: Step;
  readonly places: readonly number[];
  readonly parents: Parents;
  values: readonly unknown[];
}

/** Gives values to fillings that share a call, by making that call once. */
async function callOnce(session: Session, fillings: readonly Filling[]): Promise<void> {
  const [first] = fillings as [Filling];
  const { call } = first.step;
  const refusal = session.viewer.refusal(call);
  if (refusal) {
    for (const filling of fillings) filling.values = [refusal];
    return;
  }
  await session.viewer.settle(call.demands);
  // One step has each row once, and usually there is nothing to merge.
  if (fillings.length === 1 && call.field.owner.family && !first.parents.includes(null)) {
    const entries = await resolve(session, call, first.parents as Parent[]);
    first.values = entries.map(({ value }) => value);
    return;
  }
  const places = new Map<Parent | null, number>();
  for (const { parents } of fillings) {
    for (const parent of parents)
      if (parent && !places.has(parent)) places.set(parent, places.size);
  }
  const entries = await resolve(session, call, [...places.keys()] as Parent[]);
  for (const filling of fillings) {
    filling.values = filling.parents.map((parent) => {
      session.torn ||= !parent;
      return parent ? entries[places.get(parent)!]!.value : new Failure(gone(call.field));
    });
  }
}

/** The text of a leaf, which is what most live fields are, and which needs no tree. */
function leafText({ call, write }: Step, value: unknown): string | undefined {
  if (call.field.type.kind !== 'leaf' || value === null || value instanceof Failure)
    return undefined;
  try {
    return write(value);
  } catch {
    return undefined;
  }
}

/** The text with no holes left, as UTF-8. `envelope` of its bytes count against no limit. */
export async function fill(session: Session, holed: Holed, envelope = 0): Promise<Buffer> {
  const { limits } = session.shared;
  const { template } = holed;
  const fillings = template.holes.map(({ hash, places }, index): Filling => {
    const step = session.markers.stepOf(hash);
    return { step, places, parents: holed.parents[index]!, values: [] };
  });
  const byCall = new Map<string, Filling[]>();
  for (const filling of fillings) {
    const { hash } = filling.step.call;
    byCall.set(hash, [...(byCall.get(hash) ?? []), filling]);
  }
  await Promise.all(Array.from(byCall.values(), (sharing) => callOnce(session, sharing)));

  const inserts = new Array<string>(template.inserts);
  const jobs: (Job & { place: number })[] = [];
  for (const { step, places, parents, values } of fillings) {
    const { family, name } = step.call.field.owner;
    for (let index = 0; index < values.length; index++) {
      const [value, place] = [values[index], places[index]!];
      const text = leafText(step, value);
      if (text !== undefined) {
        inserts[place] = text;
        continue;
      }
      const owner = family?.variants.get((parents[index] as Row | null)?.[1] ?? '')?.name ?? name;
      jobs.push({ step, value, owner, place });
    }
  }
  const entries = jobs.length > 0 ? await build(session, jobs) : [];
  for (const [index, { value }] of entries.entries()) inserts[jobs[index]!.place] = value;
  const bytes = template.fill(inserts, limits.responseBytes + envelope);
  if (!bytes) throw exceeded(limits, 'responseBytes');
  // What fills a hole may have holes of its own.
  if (!entries.some(({ value }) => value.includes(HOLE))) return bytes;
  return fill(session, await Holed.of(session, bytes.toString()), envelope);
}

/** The same for text that may have none. */
export async function fillHoles(session: Session, text: string): Promise<string> {
  if (!text.includes(HOLE)) return text;
  return (await fill(session, await Holed.of(session, text))).toString();
}

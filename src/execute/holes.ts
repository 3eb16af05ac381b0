// Filling the holes of cached text, for one request.
import type { Entry } from '../cache/entry.ts';
import type { Step } from '../plan/plan.ts';
import type { Row } from '../representation/model.ts';
import { resolve } from './fields.ts';
import { exceeded } from './limits.ts';
import { HOLE } from './markers.ts';
import type { Session } from './session.ts';
import { type Holes, type Insert, Template } from './template.ts';
import { build, type Job } from './tree.ts';
import { gone } from './user-code.ts';
import { Failure, type Parent, ROOT } from './values.ts';

/** The parent of each hole; null where its row has gone. */
async function parentsOf(session: Session, step: Step, holes: Holes): Promise<(Parent | null)[]> {
  const { family } = step.call.field.owner;
  if (!family) {
    return holes.parents.map((at) =>
      typeof at === 'number' ? session.markers.parents[at]! : ROOT,
    );
  }
  const nodes = await session.nodes(family).get(holes.parents as string[]);
  return nodes.map((node) => node.value);
}

/** One step's holes, on their way to being filled. */
interface Filling {
  readonly step: Step;
  readonly holes: Holes;
  parents: readonly (Parent | null)[];
  values: readonly unknown[];
}

/** Gives values to fillings that share a call, by making that call once. */
async function callOnce(session: Session, fillings: readonly Filling[]): Promise<void> {
  const { call } = fillings[0]!.step;
  const refusal = session.viewer.refusal(call);
  if (refusal) {
    for (const filling of fillings) filling.values = [refusal];
    return;
  }
  await session.viewer.settle(call.demands);
  const found = await Promise.all(
    fillings.map(({ step, holes }) => parentsOf(session, step, holes)),
  );
  // One step has each row once, and usually there is nothing to merge.
  if (found.length === 1 && call.field.owner.family && !found[0]!.includes(null)) {
    const parents = found[0] as Parent[];
    const values = (await resolve(session, call, parents)).map(({ value }) => value);
    Object.assign(fillings[0]!, { parents, values });
    return;
  }
  const places = new Map<Parent | null, number>();
  for (const parents of found) {
    for (const parent of parents)
      if (parent && !places.has(parent)) places.set(parent, places.size);
  }
  const entries = await resolve(session, call, [...places.keys()] as Parent[]);
  for (const [index, filling] of fillings.entries()) {
    filling.parents = found[index]!;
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

async function fill(session: Session, template: Template): Promise<Insert[]> {
  const { limits } = session.shared;
  const byCall = new Map<string, Filling[]>();
  for (const holes of template.holes) {
    const step = session.markers.stepOf(holes.hash);
    const { hash } = step.call;
    byCall.set(hash, [...(byCall.get(hash) ?? []), { step, holes, parents: [], values: [] }]);
  }
  await Promise.all([...byCall.values()].map((fillings) => callOnce(session, fillings)));

  const inserts: Insert[] = [];
  let { length } = template;
  const put = (text: string, places: readonly number[]): void => {
    length += text.length * places.length;
    inserts.push({ text, places });
  };
  const jobs: (Job & { places: readonly number[] })[] = [];
  for (const { step, holes, parents, values } of [...byCall.values()].flat()) {
    const { family, name } = step.call.field.owner;
    for (let index = 0; index < values.length; index++) {
      const value = values[index];
      const places = holes.places[index]!;
      const text = leafText(step, value);
      if (text !== undefined) {
        put(text, places);
        continue;
      }
      const owner = family?.variants.get((parents[index] as Row | null)?.[1] ?? '')?.name ?? name;
      jobs.push({ step, value, owner, places });
    }
  }
  const entries = jobs.length > 0 ? await build(session, jobs) : [];
  for (const [index, { value }] of entries.entries()) put(value, jobs[index]!.places);
  if (length > limits.responseBytes) throw exceeded(limits, 'responseBytes');
  return inserts;
}

function templateOf(entry: Entry<string>): Template | undefined {
  if (!(entry.derived instanceof Template)) {
    if (!entry.value.includes(HOLE)) return undefined;
    entry.derived = new Template(entry.value);
  }
  return entry.derived as Template;
}

/** What fills a hole may have holes of its own. */
async function fillRest(session: Session, given: string): Promise<string> {
  let text = given;
  while (text.includes(HOLE)) {
    const template = new Template(text);
    text = template.text(await fill(session, template));
  }
  return text;
}

/** The entry's text with no holes left. */
export async function fillHoles(session: Session, entry: Entry<string>): Promise<string> {
  const template = templateOf(entry);
  return template ? fillRest(session, template.text(await fill(session, template))) : entry.value;
}

/** The same for sending, as bytes where that is quicker. */
export async function fillBody(session: Session, entry: Entry<string>): Promise<string | Buffer> {
  const template = templateOf(entry);
  if (!template) return entry.value;
  const inserts = await fill(session, template);
  const isWhole = !inserts.some(({ text }) => text.includes(HOLE));
  return isWhole ? template.bytes(inserts) : fillRest(session, template.text(inserts));
}

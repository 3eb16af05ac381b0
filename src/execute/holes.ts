// Filling the holes of cached text, for one request.
import type { Entry } from '../cache/entry.ts';
import { DIGEST_LENGTH } from '../plan/keys.ts';
import type { Step } from '../plan/plan.ts';
import type { Row } from '../representation/model.ts';
import { resolve } from './fields.ts';
import { exceeded } from './limits.ts';
import { HOLE, LOCAL } from './markers.ts';
import type { Session } from './session.ts';
import { build, type Job } from './tree.ts';
import { gone } from './user-code.ts';
import { Failure, type Parent, ROOT } from './values.ts';

/** The holes of one step. */
interface Holes {
  readonly hash: string;
  /** Each parent once: an id, the number of a local object, or nothing for a refusal. */
  readonly parents: (string | number | undefined)[];
  /** For each parent, its places among the template's pieces. */
  readonly places: number[][];
}

/** Text, cut at its holes. */
class Template {
  readonly pieces: readonly string[];
  readonly holes: readonly Holes[];
  readonly length: number;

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
    this.pieces = pieces;
    this.holes = [...holes.values()];
    this.length = length;
  }
}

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
  const places = new Map<Parent | null, number>();
  const found = await Promise.all(
    fillings.map(({ step, holes }) => parentsOf(session, step, holes)),
  );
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

async function fill(session: Session, template: Template): Promise<string> {
  const { limits } = session.shared;
  const byCall = new Map<string, Filling[]>();
  for (const holes of template.holes) {
    const step = session.markers.stepOf(holes.hash);
    const { hash } = step.call;
    byCall.set(hash, [...(byCall.get(hash) ?? []), { step, holes, parents: [], values: [] }]);
  }
  await Promise.all([...byCall.values()].map((fillings) => callOnce(session, fillings)));

  const pieces = template.pieces.slice();
  let { length } = template;
  const put = (text: string, places: readonly number[]): void => {
    length += text.length * places.length;
    for (const place of places) pieces[place] = text;
  };
  const jobs: (Job & { places: readonly number[] })[] = [];
  for (const { step, holes, parents, values } of [...byCall.values()].flat()) {
    const { family, name } = step.call.field.owner;
    for (const [index, value] of values.entries()) {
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
  return pieces.join('');
}

/** The entry's text with no holes left. What fills a hole may have holes of its own. */
export async function fillHoles(session: Session, entry: Entry<string>): Promise<string> {
  if (!(entry.derived instanceof Template)) {
    if (!entry.value.includes(HOLE)) return entry.value;
    entry.derived = new Template(entry.value);
  }
  let text = await fill(session, entry.derived as Template);
  while (text.includes(HOLE)) text = await fill(session, new Template(text));
  return text;
}

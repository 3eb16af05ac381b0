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
export class Template {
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

async function jobsOf(
  session: Session,
  step: Step,
  parents: readonly (Parent | null)[],
): Promise<Job[]> {
  const { field } = step.call;
  const { family, name } = field.owner;
  const entries = await resolve(
    session,
    step.call,
    parents.filter((parent) => parent !== null),
  );
  let next = 0;
  return parents.map((parent) => ({
    step,
    value: parent ? entries[next++]!.value : new Failure(gone(field)),
    owner: (parent && family?.variants.get((parent as Row)[1])?.name) || name,
  }));
}

async function fill(session: Session, { pieces, holes, length }: Template): Promise<string> {
  const { viewer, markers } = session;
  const { limits } = session.shared;
  const steps = holes.map(({ hash }) => markers.stepOf(hash));
  const refusals = steps.map(({ call }) => viewer.refusal(call));
  await viewer.settle(steps.flatMap(({ call }, index) => (refusals[index] ? [] : call.demands)));
  const parents = await Promise.all(
    steps.map((step, index) => (refusals[index] ? [] : parentsOf(session, step, holes[index]!))),
  );
  const jobs = await Promise.all(
    steps.map((step, index) => {
      const value = refusals[index];
      return value ? [{ step, value, owner: '' }] : jobsOf(session, step, parents[index]!);
    }),
  );
  session.torn ||= parents.some((each) => each.some((parent) => parent === null));
  const entries = await build(session, jobs.flat());

  const filled = pieces.slice();
  let total = length;
  let next = 0;
  for (const places of holes.flatMap((each) => each.places)) {
    const { value } = entries[next++]!;
    total += value.length * places.length;
    for (const place of places) filled[place] = value;
  }
  if (total > limits.responseBytes) throw exceeded(limits, 'responseBytes');
  return filled.join('');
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

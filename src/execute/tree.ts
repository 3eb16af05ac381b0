// The executor. It goes down a level at a time, asking the cache and then the database for what
// the level lacks, and comes back up joining text.
import { Entry } from '../cache/entry.ts';
import { tags } from '../changes/tags.ts';
import { PashminaError } from '../errors.ts';
import { isLive, type Shape, type Step, stepHash } from '../plan/plan.ts';
import { classLabel } from '../representation/computed.ts';
import type { Row } from '../representation/model.ts';
import { Assembly } from './assembly.ts';
import { failed, isInParent, resolve, shelfOf, valueInParent } from './fields.ts';
import { holeMarker } from './markers.ts';
import { Placement } from './placement.ts';
import type { Session } from './session.ts';
import { Batch, type Column, type Group, isVast, type Placed, type Task } from './task.ts';
import { type Failure, ROOT } from './values.ts';

/** A value to show, as a step says. */
export interface Job {
  readonly step: Step;
  readonly value: unknown;
  /** The name of the type that has the field, for errors. */
  readonly owner: string;
}

const DEEPEST = 1000;

class Descent {
  readonly levels: Group[][] = [];
  readonly placement: Placement;
  readonly #session: Session;
  /** No text will be built, and each appearance of an object is counted. */
  readonly #onlyMeasures: boolean;

  constructor(session: Session, onlyMeasures: boolean) {
    this.#session = session;
    this.#onlyMeasures = onlyMeasures;
    this.placement = new Placement(session, onlyMeasures);
  }

  async run(jobs: readonly Job[]): Promise<Placed[]> {
    const { viewer, trace, markers } = this.#session;
    for (const { step } of jobs) if (step.selection) markers.expect(step.selection);
    const placed = jobs.map(({ step, value, owner }) =>
      this.placement.place(value, step, owner, this.placement.top),
    );
    for (let groups = this.placement.next(); groups.length > 0; groups = this.placement.next()) {
      // Only plain objects whose base fields lead to one another can go on for ever.
      if (this.levels.push(groups) > DEEPEST) {
        throw new PashminaError('BAD_VALUE', `${groups[0]!.selection.type.name} contains itself.`);
      }
      const settling = viewer.settle(joined(groups.map((group) => group.selection.demands)));
      if (settling) await settling;
      const work = this.#expand(groups);
      await (trace?.level(work) ?? work);
    }
    return placed;
  }

  async #expand(groups: readonly Group[]): Promise<void> {
    const fetches = this.#session.view?.hasStore;
    for (const group of groups) this.#shelve(group);
    if (fetches) {
      await Promise.all(
        groups.map(({ shelf, tasks }) => shelf?.prefetch(idsOf([...tasks.values()]))),
      );
    }
    const misses = groups.map((group) => this.#takeHits(group));
    if (fetches) {
      await Promise.all(groups.flatMap((group, index) => this.#prefetch(group, misses[index]!)));
    }
    const batches = await Promise.all(
      groups.map((group, index) => this.#batch(group, misses[index]!)),
    );
    // Every read starts before any is awaited, so that equal calls share a statement.
    await Promise.all(joined(batches).map((batch) => this.#fill(batch)));
  }

  #shelve(group: Group): void {
    const { selection, family, type } = group;
    const session = this.#session;
    if (!session.view || !(family || (type?.identity && session.cachesIdentities))) return;
    if (this.levels.at(-2)?.some(({ shelf }) => shelf) && isVast(group)) return;
    group.shelf = session.subtrees(selection, family?.root.className ?? type!.name);
  }

  /** Returns the misses. */
  #takeHits({ shelf, tasks }: Group): Task[] {
    const misses: Task[] = [];
    for (const task of tasks.values()) {
      task.entry = shelf?.peek(task.id!);
      if (task.entry) {
        this.placement.measure(task, task.entry.value.length);
      } else {
        shelf?.missed(task.id!);
        misses.push(task);
      }
    }
    return misses;
  }

  /** Asks the store for nodes and links together, before it is known which are needed. */
  #prefetch({ family, selection }: Group, misses: readonly Task[]): (Promise<void> | undefined)[] {
    const session = this.#session;
    if (!family || misses.length === 0) return [];
    const ids = idsOf(misses);
    const calls = [...selection.shapes.values()].flatMap(({ steps }) =>
      steps.map(({ call }) => call),
    );
    return [
      session.nodes(family).prefetch(ids),
      ...calls.map((call) => shelfOf(session, call)?.prefetch(ids)),
    ];
  }

  /** Finds each miss's parent, and so its concrete type. */
  async #batch({ family, type, selection }: Group, misses: readonly Task[]): Promise<Batch[]> {
    const session = this.#session;
    const batches = new Map<Shape, Batch>();
    const nodes =
      family &&
      (await session
        .nodes(family)
        .get(idsOf(misses))
        .catch((error: unknown) => misses.map(() => failed(error))));
    for (let index = 0; index < misses.length; index++) {
      const task = misses[index]!;
      const node = nodes?.[index];
      const row = node?.value as Row | Failure | null | undefined;
      task.basis = node ?? this.#classEntry(task);
      if (row && !Array.isArray(row)) {
        this.placement.failures.set(task, row as Failure);
        continue;
      }
      task.parent ??= (row as Row | null) ?? undefined;
      const variant = family ? row && family.variants.get((row as Row)[1]) : type;
      const shape = selection.shapes.get(variant!);
      if (!shape) {
        this.placement.measure(task, 0);
        continue;
      }
      if (!batches.has(shape)) batches.set(shape, new Batch(shape));
      batches.get(shape)!.add(task);
    }
    return [...batches.values()];
  }

  /** What the text of an object with no row depends on: `invalidate`, and its type's TTL. */
  #classEntry({ group, id, parent }: Task): Entry {
    const type = group.type!;
    if (parent === ROOT || !type.plain) return new Entry(null, [], Infinity);
    const labels = [classLabel(type), ...(id === undefined ? [] : [classLabel(type, id)])];
    return this.#session.entry(null, () => labels.map(tags.label), type.ttl);
  }

  async #fill(batch: Batch): Promise<void> {
    const { shape, tasks } = batch;
    const { viewer } = this.#session;
    const isHole = (step: Step): boolean => isLive(step) || !!viewer.refusing(step.call.guards);
    const parents = tasks.map((task) => task.parent!);
    const entries = await Promise.all(
      shape.steps.map((step) =>
        isHole(step) || isInParent(step.call.field)
          ? undefined
          : resolve(this.#session, step.call, parents),
      ),
    );

    const glue = shape.glue.join('').length;
    for (const task of tasks) this.placement.measure(task, glue);
    batch.columns = shape.steps.map((step, index) =>
      isHole(step) ? this.#holes(batch, step) : this.#values(batch, step, entries[index]),
    );
  }

  #values({ shape, tasks }: Batch, step: Step, entries: Column['entries']): Column | undefined {
    const { field } = step.call;
    // Written now, a leaf's text would live until the whole answer is built, and burden the collector.
    if (!entries && field.type.kind === 'leaf' && !this.#onlyMeasures) return undefined;
    const values = tasks.map((task, place) => {
      const value = entries ? entries[place]!.value : valueInParent(field, task.parent!);
      return this.placement.place(value, step, shape.type.name, task);
    });
    return { values, entries };
  }

  /** For a step that is live or refused. */
  #holes({ tasks }: Batch, step: Step): Column {
    const { viewer } = this.#session;
    const { guards, field } = step.call;
    const hash = stepHash(step);
    const guard = viewer.refusing(guards);
    const isQuiet = guard && step.quiet && field.guards.includes(guard) && !viewer.threw(guard);
    const refusal = guard && (isQuiet ? 'null' : holeMarker(hash));
    const values = tasks.map((task) =>
      this.placement.reserve(refusal ?? this.#hole(task, hash), task.weight),
    );
    return { values, entries: undefined };
  }

  #hole(task: Task, hash: string): string {
    const { group, parent } = task;
    if (group.family || parent === ROOT) return holeMarker(hash, (parent as Row)[0]);
    task.isSpoiled = true;
    return this.#session.markers.localHole(hash, parent!);
  }
}

const idsOf = (tasks: readonly Task[]): string[] => tasks.map((task) => task.id!);

/** Most levels have one group, and `flat` is slow. */
const joined = <T>(lists: readonly (readonly T[])[]): readonly T[] =>
  lists.length === 1 ? lists[0]! : lists.flat();

/** The text of each job, with markers for its holes and errors. */
export async function build(session: Session, jobs: readonly Job[]): Promise<Entry<string>[]> {
  const descent = new Descent(session, false);
  const placed = await descent.run(jobs);
  session.trace?.placed(jobs, placed);
  const assembly = new Assembly(session, descent.placement);
  for (const groups of descent.levels.reverse()) for (const group of groups) assembly.finish(group);
  return jobs.map((job, index) => assembly.entryOf(placed[index]!, job));
}

/** Throws if the job's answer would pass a limit when built an object at a time, by resolvers. */
export async function measure(session: Session, job: Job): Promise<void> {
  await new Descent(session, true).run([job]);
}

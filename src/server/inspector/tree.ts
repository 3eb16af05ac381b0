// The response as a tree, with where each part came from. It follows the data that the viewer was
// sent, so it can hold nothing more.
import type { Miss } from '../../cache/view.ts';
import { shelfOf } from '../../execute/fields.ts';
import { type Placed, Task } from '../../execute/task.ts';
import type { Trace } from '../../execute/trace.ts';
import { ROOT } from '../../execute/values.ts';
import { isRecord } from '../../plan/keys.ts';
import { isLive, type Selection, type Shape, type Step } from '../../plan/plan.ts';
import type { Family, Row } from '../../representation/model.ts';
import type { Status, TreeNode } from './report.ts';

const MOST_NODES = 5000;
const MOST_ITEMS = 100;
const LONGEST_VALUE = 200;

/** What is known of a value beside the value itself. */
interface Place {
  readonly selection?: Selection | undefined;
  /** Absent beneath a hit, where nothing was built. */
  readonly placed?: Placed | undefined;
  /** Of an object that has no task. */
  readonly status: Status;
  /** Beneath a hole: what was built for all of its step's holes. */
  readonly candidates?: readonly Task[] | undefined;
}

const tasksIn = (placed: Placed | undefined): Task[] =>
  placed instanceof Task ? [placed] : Array.isArray(placed) ? placed.flatMap(tasksIn) : [];

/** Text from the cache does not say which concrete type it was built for, but its keys do. */
function shapesOf({ shapes }: Selection, object: Record<string, unknown>): Shape[] {
  const fitting = [...shapes.values()].filter(
    ({ type, steps }) =>
      steps.every(({ key }) => key in object) && (object.__typename ?? type.name) === type.name,
  );
  const most = Math.max(...fitting.map(({ steps }) => steps.length));
  return fitting.filter(({ steps }) => steps.length === most);
}

export class ResponseTree {
  readonly root: TreeNode;
  /** The nodes that missed, whose reasons are not yet fit to show. */
  readonly misses = new Map<TreeNode, Miss>();
  readonly shown = new Map<Family, Set<string>>();
  readonly #trace: Trace;
  readonly #candidates = new Map<string, Task[]>();
  #nodes = 0;

  constructor(trace: Trace, data: unknown) {
    this.#trace = trace;
    const { selection, session, built, misses } = trace;
    const placed = built
      .map((each) => each.placed)
      .find((each) => tasksIn(each)[0]?.parent === ROOT);
    const miss = [...misses].find(([key]) => key.startsWith('response '))?.[1];
    // With a miss and nothing built, the request joined another's fill.
    const status = !selection || !session?.view ? 'uncached' : miss ? 'filled' : 'hit';
    this.root = this.#node('data', data, { selection, placed, status });
    if (miss) this.misses.set(this.root, miss);
  }

  #node(key: string, value: unknown, place: Place): TreeNode {
    this.#nodes++;
    const { selection } = place;
    if (Array.isArray(value)) return this.#list(key, value, place);
    if (isRecord(value) && (selection || !this.#trace.selection)) {
      return this.#object(key, value, place);
    }
    const json = JSON.stringify(value ?? null);
    return { key, value: json.length > LONGEST_VALUE ? `${json.slice(0, LONGEST_VALUE)}…` : json };
  }

  #list(key: string, items: readonly unknown[], place: Place): TreeNode {
    const all: readonly Placed[] = Array.isArray(place.placed) ? place.placed : [];
    // A row that was gone or hidden may have left the list.
    const placed =
      all.length === items.length
        ? all
        : all.filter((item) => !(item instanceof Task) || item.entry?.value);
    const children: TreeNode[] = [];
    for (const [index, item] of items.slice(0, MOST_ITEMS).entries()) {
      if (this.#nodes >= MOST_NODES) break;
      children.push(this.#node(String(index), item, { ...place, placed: placed[index] }));
    }
    return { key, length: items.length, children, omitted: items.length - children.length };
  }

  #object(key: string, object: Record<string, unknown>, place: Place): TreeNode {
    const { selection, placed, candidates } = place;
    const task = placed instanceof Task ? placed : candidates && this.#match(candidates, object);
    const shapes = task?.batch ? [task.batch.shape] : selection ? shapesOf(selection, object) : [];
    const type = shapes.length === 1 ? shapes[0]!.type : selection?.type;
    const node: TreeNode = { key, type: type?.name, status: place.status };
    if (task && place.status !== 'uncached') {
      const { shelf, family } = task.group;
      const isHole = candidates && !shelf;
      node.status = !task.basis ? 'hit' : isHole ? 'live' : 'filled';
      this.#noteMiss(node, shelf?.keyOf(task.id!));
      if (family) this.shown.set(family, (this.shown.get(family) ?? new Set()).add(task.id!));
    }
    const steps = shapes[0]?.steps ?? [];
    node.children = Object.entries(object).map(([name, value]) => {
      const index = steps.findIndex((step) => step.key === name);
      if (index < 0) return this.#node(name, value, { status: node.status! });
      const column = task?.batch?.columns[index];
      const inner = { selection: steps[index]!.selection, placed: column?.values[task!.place] };
      return this.#field(steps[index]!, value, { ...inner, status: node.status! }, task);
    });
    return node;
  }

  #field(step: Step, value: unknown, place: Place, parent: Task | undefined): TreeNode {
    const session = this.#trace.session!;
    const { key, call } = step;
    if (session.viewer.refusing(call.guards)) return { key, value: 'null', status: 'refused' };
    if (isLive(step)) {
      const status = session.view ? 'live' : 'uncached';
      const candidates = this.#builtFor(step);
      const node = this.#node(key, value, { selection: step.selection, status, candidates });
      if (!node.type) return { ...node, status: 'live' };
      // The choice of the object is live, and what is shown of it may come from the cache.
      return { key, status: 'live', children: [Object.assign(node, { key: '' })] };
    }
    const node = this.#node(key, value, place);
    if (node.type || !['list', 'count', 'computed', 'lazy'].includes(call.field.origin.kind)) {
      return node;
    }
    // These have a link of their own, which may hit while their object misses.
    const link = parent?.basis && shelfOf(session, call)?.keyOf((parent.parent as Row)[0]);
    const missed = this.#noteMiss(node, link);
    node.status = link && place.status !== 'uncached' ? (missed ? 'filled' : 'hit') : place.status;
    return node;
  }

  #noteMiss(node: TreeNode, key: string | undefined): boolean {
    const miss = this.#trace.misses.get(key ?? '');
    if (miss) this.misses.set(node, miss);
    return miss !== undefined;
  }

  #builtFor({ call, selection }: Step): Task[] {
    const nameOf = (step: Pick<Step, 'call' | 'selection'>): string =>
      `${step.call.hash} ${step.selection?.hash}`;
    const name = nameOf({ call, selection });
    if (selection && !this.#candidates.has(name)) {
      const own = this.#trace.built.filter(({ step }) => nameOf(step) === name);
      this.#candidates.set(name, [...new Set(own.flatMap(({ placed }) => tasksIn(placed)))]);
    }
    return this.#candidates.get(name) ?? [];
  }

  /** Holes are filled by their place in the text, so only the text tells which task made which. */
  #match(candidates: readonly Task[], object: object): Task | undefined {
    if (candidates.length === 1) return candidates[0];
    const text = JSON.stringify(object);
    return candidates.find(({ entry }) => entry?.value === text);
  }
}

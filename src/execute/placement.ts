// Putting values in their places, which queues the next level and adds up the answer's size.
import { PashminaError } from '../errors.ts';
import type { Selection, Step } from '../plan/plan.ts';
import type { Type, TypeRef } from '../representation/model.ts';
import { exceeded } from './limits.ts';
import type { Session } from './session.ts';
import { Group, type Holder, type Placed, Task } from './task.ts';
import { Dictionary, Failure, Found } from './values.ts';

/** As graphql-js words it. */
export const nullError = (owner: string, { call }: Step): Error =>
  new Error(`Cannot return null for non-nullable field ${owner}.${call.field.name}.`);

export class Placement {
  /** Tasks whose node could not be read. */
  readonly failures = new Map<Task, Failure>();
  /** What the jobs' own values go into. */
  readonly top: Holder = { weight: 1, isSpoiled: false };
  readonly #session: Session;
  readonly #countsRepeats: boolean;
  #groups = new Map<string, Group>();
  /**
   * The answer is at least this long. A cyclic query repeats a few objects a great many times, so
   * weights show its size while the work done is still small.
   */
  #length = 0;
  #objects = 0;
  // Of the value being placed.
  #owner = '';
  #holder = this.top;

  constructor(session: Session, countsRepeats: boolean) {
    this.#session = session;
    this.#countsRepeats = countsRepeats;
  }

  /** Takes the groups queued so far. */
  next(): Group[] {
    const groups = [...this.#groups.values()];
    this.#groups = new Map();
    return groups;
  }

  /** Replaces the guess at the length of a task's own text. */
  measure(task: Task, length: number): void {
    this.#grow(task.weight * (length - task.group.selection.minLength));
  }

  /** Counts text that is no field's value, such as the marker of a hole. */
  reserve(text: string, weight: number): string {
    this.#grow(weight * text.length);
    return text;
  }

  /** `owner` is the name of the type that has the field, for errors. */
  place(value: unknown, step: Step, owner: string, holder: Holder): Placed {
    this.#owner = owner;
    this.#holder = holder;
    return this.#place(value, step.call.field.type, step);
  }

  #grow(length: number): void {
    const { limits } = this.#session.shared;
    this.#length += length;
    if (this.#length > limits.responseBytes) throw exceeded(limits, 'responseBytes');
  }

  #text(text: string): string {
    this.#grow(this.#holder.weight * text.length);
    return text;
  }

  #fail(error: unknown, step: Step): string {
    this.#holder.isSpoiled = true;
    return this.#text(this.#session.markers.error(error, step));
  }

  #place(value: unknown, type: TypeRef, step: Step): Placed {
    if (value === null) {
      return type.nullable ? this.#text('null') : this.#fail(nullError(this.#owner, step), step);
    }
    if (value instanceof Failure) return this.#fail(value.error, step);
    if (type.kind === 'object') return this.#object(value, type.type, step.selection!);
    if (type.kind === 'leaf') return this.#leaf(value, step);
    if (Array.isArray(value)) {
      const of = type.kind === 'list' ? type.of : type;
      return value.map((item) => this.#place(item, of, step));
    }
    if (type.kind === 'list') return this.#fail(notAList(step), step);
    if (value instanceof Dictionary) {
      return {
        entries: value.entries.map(([key, item, own = step]) => [
          key,
          this.#place(item, own.call.field.type, own),
          own,
        ]),
      };
    }
    return value instanceof Found ? this.#dynamic(value, step) : this.#leaf(value, step);
  }

  #leaf(value: unknown, step: Step): string {
    let text: string;
    try {
      text = step.write(value);
    } catch (error) {
      return this.#fail(error, step);
    }
    return this.#text(text);
  }

  #dynamic(value: Found, step: Step): Placed {
    const selection = step.select!(value.type);
    this.#session.markers.expect(selection);
    // The parent's key was made before it was known what this would ask of the viewer.
    if (selection.demands.length > 0 || selection.holes.size > 0) {
      if (this.#holder !== this.top) this.#holder.isSpoiled = true;
    }
    return this.#object(value, value.type, selection);
  }

  #object(value: unknown, declared: Type, selection: Selection): Task {
    const type = value instanceof Found ? value.type : declared;
    const subject = (value instanceof Found ? value.subject : value) as string | object;
    const isOwn = type === selection.type || (type.family && type.family === selection.type.family);
    const name = isOwn ? selection.hash : selection.hash + type.name;
    let group = this.#groups.get(name);
    if (!group) {
      group = new Group(selection, type);
      this.#groups.set(name, group);
    }
    const { weight } = this.#holder;
    let task = group.tasks.get(subject);
    if (!task || this.#countsRepeats) this.#count(this.#countsRepeats ? weight : 1);
    if (!task) {
      task =
        typeof subject === 'string'
          ? new Task(group, subject, undefined)
          : new Task(group, identityOf(type, subject), subject);
      group.tasks.set(subject, task);
    }
    task.weight += weight;
    this.#grow(weight * selection.minLength);
    return task;
  }

  #count(objects: number): void {
    const { limits } = this.#session.shared;
    this.#objects += objects;
    // One of them is the root.
    if (this.#objects > limits.rows + 1) throw exceeded(limits, 'rows');
  }
}

export const notAList = ({ call }: Pick<Step, 'call'>): Error =>
  new PashminaError('BAD_VALUE', `${call.field.label} must be a list.`);

function identityOf(type: Type, object: object): string | undefined {
  if (!type.identity) return undefined;
  const identity = type.identity(object);
  if (['string', 'number', 'bigint'].includes(typeof identity)) return String(identity);
  throw new PashminaError(
    'UNSTABLE_KEY',
    `"identity" of ${type.name} must return text or a number.`,
  );
}

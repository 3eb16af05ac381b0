// Joining children's text into their parents', from the deepest level up.
import type { Entry } from '../cache/entry.ts';
import type { Lineage } from '../cache/lineage.ts';
import type { Step } from '../plan/plan.ts';
import type { TypeRef } from '../representation/model.ts';
import { valueInParent } from './fields.ts';
import { nullError, type Placement } from './placement.ts';
import type { Session } from './session.ts';
import { type Group, type Placed, type PlacedEntries, Task } from './task.ts';

/** Fields whose rows were there a moment ago, and which the viewer could reach. */
const LISTED = new Set(['list', 'one', 'page', 'part']);

export class Assembly {
  readonly #session: Session;
  readonly #placement: Placement;
  readonly #lineage: Lineage;

  constructor(session: Session, placement: Placement) {
    this.#session = session;
    this.#placement = placement;
    this.#lineage = session.shared.lineage;
    this.#lineage.begin();
  }

  /** Builds and stores the group's misses. The levels below must be finished. */
  finish({ tasks, shelf }: Group): void {
    // An object that is neither kept, traced nor repeated is written straight into its parent.
    const needsEntries = shelf || this.#session.trace;
    for (const task of tasks.values()) {
      if (task.entry || (task.weight === 1 && !needsEntries)) continue;
      task.entry = this.#lineage.finish(this.#object(task));
      shelf?.put(task.id!, task.entry);
    }
  }

  entryOf(placed: Placed, { step, owner }: { step: Step; owner: string }): Entry<string> {
    if (this.#placement.top.isSpoiled) this.#spoil();
    else if (placed instanceof Task && placed.entry?.value) return placed.entry;
    return this.#lineage.finish(this.#text(placed, step.call.field.type, step, owner));
  }

  #object(task: Task): string {
    const { basis, batch, place, parent } = task;
    this.#lineage.add(basis!);
    if (!batch) return '';
    const { steps, glue, type } = batch.shape;
    let text = glue[0]!;
    for (let index = 0; index < steps.length; index++) {
      const step = steps[index]!;
      const { field } = step.call;
      const column = batch.columns[index];
      if (column?.entries) this.#lineage.add(column.entries[place]!);
      const placed = column
        ? column.values[place]!
        : this.#placement.place(valueInParent(field, parent!), step, type.name, task);
      text += this.#text(placed, field.type, step, type.name) + glue[index + 1];
    }
    if (task.isSpoiled) this.#spoil();
    return text;
  }

  #text(placed: Placed, type: TypeRef, step: Step, owner: string): string {
    if (typeof placed === 'string') return placed;
    if (placed instanceof Task) {
      const text = this.#child(placed, step);
      if (text || type.nullable) return text || 'null';
      this.#session.torn ||= step.call.field.origin.kind === 'reference';
      return this.#fail(nullError(owner, step), step);
    }
    if (Array.isArray(placed)) return this.#list(placed, type, step, owner);
    const members = (placed as PlacedEntries).entries.map(
      ([key, value, own]) =>
        `${JSON.stringify(key)}:${this.#text(value, own.call.field.type, own, owner)}`,
    );
    return `{${members.join()}}`;
  }

  #list(items: readonly Placed[], type: TypeRef, step: Step, owner: string): string {
    const of = type.kind === 'list' ? type.of : type;
    // A row that is gone, or is not the viewer's to see, leaves a list that has no place for null.
    const drops = !of.nullable || of.kind === 'dynamic';
    const texts: string[] = [];
    for (const item of items) {
      const text =
        drops && item instanceof Task ? this.#child(item, step) : this.#text(item, of, step, owner);
      if (text) texts.push(text);
    }
    // `join` makes a copy, which frees the pieces. That is wasted where entries hold them anyway.
    const areHeld = texts.length > 0 && items[0] instanceof Task && items[0].entry;
    return `[${areHeld ? texts.reduce((list, text) => `${list},${text}`) : texts.join()}]`;
  }

  #child(task: Task, step: Step): string {
    const { entry } = task;
    if (entry) this.#lineage.add(entry);
    const text = entry ? entry.value : this.#object(task);
    if (text) return text;
    const failure = this.#placement.failures.get(task);
    if (failure) return this.#fail(failure.error, step);
    if (LISTED.has(step.call.field.origin.kind)) {
      this.#session.torn = true;
      this.#spoil();
    }
    return '';
  }

  #fail(error: unknown, step: Step): string {
    this.#spoil();
    return this.#session.markers.error(error, step);
  }

  /** Keeps the entry that is being built out of the cache, and whatever is built from it. */
  #spoil(): void {
    this.#lineage.expireBy(0);
  }
}

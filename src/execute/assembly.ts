// Joining children's text into their parents', from the deepest level up.
import type { Entry } from '../cache/entry.ts';
import type { Lineage } from '../cache/lineage.ts';
import type { Step } from '../plan/plan.ts';
import type { TypeRef } from '../representation/model.ts';
import { nullError, UNSTORABLE } from './placement.ts';
import type { Session } from './session.ts';
import { type Group, type Placed, type PlacedEntries, Task } from './task.ts';
import type { Failure } from './values.ts';

/** Fields whose rows were there a moment ago, and which the viewer could reach. */
const LISTED = new Set(['list', 'one', 'page', 'part']);

export class Assembly {
  readonly #session: Session;
  readonly #failures: ReadonlyMap<Task, Failure>;
  readonly #lineage: Lineage;
  #owner = '';

  constructor(session: Session, failures: ReadonlyMap<Task, Failure>) {
    this.#session = session;
    this.#failures = failures;
    this.#lineage = session.shared.lineage;
    this.#lineage.begin();
  }

  /** Builds and stores the group's misses. Their children must be finished. */
  finish({ tasks, shelf }: Group): void {
    for (const task of tasks.values()) {
      if (task.entry) continue;
      const { shape, values, parts } = task;
      for (const part of parts!) this.#lineage.add(part);
      let text = '';
      if (shape) {
        const { steps, glue, type } = shape;
        this.#owner = type.name;
        text = glue[0]!;
        for (let index = 0; index < steps.length; index++) {
          const step = steps[index]!;
          text += this.#text(values![index]!, step.call.field.type, step) + glue[index + 1];
        }
      }
      task.entry = this.#lineage.finish(text);
      shelf?.put(task.id!, task.entry);
    }
  }

  entryOf(
    placed: Placed,
    job: { step: Step; owner: string },
    parts: readonly Entry[],
  ): Entry<string> {
    const { step, owner } = job;
    this.#owner = owner;
    if (parts[0]) this.#lineage.add(parts[0]);
    if (placed instanceof Task && placed.entry!.value && !parts[0]) return placed.entry!;
    return this.#lineage.finish(this.#text(placed, step.call.field.type, step));
  }

  #text(placed: Placed, type: TypeRef, step: Step): string {
    if (typeof placed === 'string') return placed;
    if (placed instanceof Task) {
      const text = this.#child(placed, step);
      if (text || type.nullable) return text || 'null';
      this.#session.torn ||= step.call.field.origin.kind === 'reference';
      return this.#fail(nullError(this.#owner, step), step);
    }
    if (!Array.isArray(placed)) {
      const members = (placed as PlacedEntries).entries.map(
        ([key, value, own]) =>
          `${JSON.stringify(key)}:${this.#text(value, own.call.field.type, own)}`,
      );
      return `{${members.join()}}`;
    }
    const of = type.kind === 'list' ? type.of : type;
    // A row that is gone, or is not the viewer's to see, leaves a list that has no place for null.
    const drops = !of.nullable || of.kind === 'dynamic';
    let text = '';
    for (const item of placed as Placed[]) {
      const next =
        drops && item instanceof Task ? this.#child(item, step) : this.#text(item, of, step);
      if (next) text += text ? `,${next}` : next;
    }
    return `[${text}]`;
  }

  #child(task: Task, step: Step): string {
    const entry = task.entry!;
    this.#lineage.add(entry);
    if (entry.value) return entry.value;
    const failure = this.#failures.get(task);
    if (failure) return this.#fail(failure.error, step);
    if (LISTED.has(step.call.field.origin.kind)) {
      this.#session.torn = true;
      this.#lineage.add(UNSTORABLE);
    }
    return '';
  }

  #fail(error: unknown, step: Step): string {
    this.#lineage.add(UNSTORABLE);
    return this.#session.markers.error(error, step);
  }
}

// The objects of one level of an answer.
import type { Entry } from '../cache/entry.ts';
import type { Selection, Shape, Step } from '../plan/plan.ts';
import type { Family, Type } from '../representation/model.ts';
import type { Shelf } from './shelf.ts';
import type { Parent } from './values.ts';

/** A field's value in its place: text already, or waiting for objects of the next level. */
export type Placed = string | Task | readonly Placed[] | PlacedEntries;

export interface PlacedEntries {
  readonly entries: readonly (readonly [key: string, value: Placed, step: Step])[];
}

/** What a value goes into: an object's text, or that of the jobs themselves. */
export interface Holder {
  /** How many times its text appears in the answer. */
  readonly weight: number;
  /** Its text holds something that must not be stored. */
  isSpoiled: boolean;
}

/** One object under one selection, however many times it appears at its level. */
export class Task implements Holder {
  readonly group: Group;
  /** Where the group has a shelf, the subtree is kept under it. */
  readonly id: string | undefined;
  /** An entity's node, once that is known. */
  parent: Parent | undefined;
  weight = 0;
  isSpoiled = false;
  /** Its subtree. The text is empty if there is no such row. */
  entry: Entry<string> | undefined;
  /** Set only if the subtree was a miss: its node, or what stands for one. */
  basis: Entry | undefined;
  /** Set if it has text to build. */
  batch: Batch | undefined;
  /** Among the batch's tasks. */
  place = 0;

  constructor(group: Group, id: string | undefined, parent: Parent | undefined) {
    this.group = group;
    this.id = id;
    this.parent = parent;
  }
}

/** One step's values, for each task of a batch. */
export interface Column {
  readonly values: readonly Placed[];
  /** What they were read from, unless their parents hold them. */
  readonly entries: readonly Entry[] | undefined;
}

/** The tasks of one group that missed and have one concrete type. */
export class Batch {
  readonly shape: Shape;
  readonly tasks: Task[] = [];
  /** For each step, but for the leaves that are left in their parents until they are written. */
  columns: readonly (Column | undefined)[] = [];

  constructor(shape: Shape) {
    this.shape = shape;
  }

  add(task: Task): void {
    task.batch = this;
    task.place = this.tasks.push(task) - 1;
  }
}

/** The tasks of one level that share a selection and a source. */
export class Group {
  readonly selection: Selection;
  /** Of entities. */
  readonly family: Family | undefined;
  /** Of anything else. */
  readonly type: Type | undefined;
  /** By id, or by the object itself. */
  readonly tasks = new Map<unknown, Task>();
  shelf: Shelf<string> | undefined;

  constructor(selection: Selection, of: Type) {
    this.selection = selection;
    this.family = of.family;
    this.type = of.family ? undefined : of.own;
  }
}

/** Its subtrees are too many to be worth their room, where their parents' are kept. */
export const isVast = ({ tasks }: Group): boolean => tasks.size > 20_000;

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

/** One object under one selection, however many times it appears at its level. */
export class Task {
  readonly group: Group;
  /** Where the group has a shelf, the subtree is kept under it. */
  readonly id: string | undefined;
  /** An entity's node, once that is known. */
  parent: Parent | undefined;
  /** How many times its text appears in the answer. */
  weight = 0;
  /** Its subtree. The text is empty if there is no such row. */
  entry: Entry<string> | undefined;
  /** Set only if the subtree was a miss, as are the next two. */
  shape: Shape | undefined;
  /** One for each of the shape's steps. */
  values: Placed[] | undefined;
  /** The entries that it is built from, beside its children. */
  parts: Entry[] | undefined;

  constructor(group: Group, id: string | undefined, parent: Parent | undefined) {
    this.group = group;
    this.id = id;
    this.parent = parent;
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

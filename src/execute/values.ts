// A field's value, between being resolved and being written: null, a leaf in its wire form, an
// entity's id, a record from a node, an array of these, or one of the classes here.
import type { Call } from '../plan/call.ts';
import type { Step } from '../plan/plan.ts';
import type { Row, Type } from '../representation/model.ts';

/** What a field belongs to: an entity's node, or any other object. */
export type Parent = Row | object;

/** The parent of root fields. */
export const ROOT: Row = ['', ''];

/** An error where a value should be. */
export class Failure {
  readonly error: unknown;

  constructor(error: unknown) {
    this.error = error;
  }
}

/** An object whose type the field's own does not settle: an entity's id, or a plain object. */
export class Found {
  readonly type: Type;
  readonly subject: string | object;

  constructor(type: Type, subject: string | object) {
    this.type = type;
    this.subject = subject;
  }
}

/** An object whose keys are data. An entry may bring a step of its own. */
export class Dictionary {
  readonly entries: readonly (readonly [key: string, value: unknown, step?: Step])[];

  constructor(entries: Dictionary['entries']) {
    this.entries = entries;
  }
}

/** A connection, of which nothing is read until one of its parts is asked for. */
export class Connection {
  readonly call: Call;
  /** The id of the row that it belongs to. */
  readonly owner: string;

  constructor(call: Call, owner: string) {
    this.call = call;
    this.owner = owner;
  }
}

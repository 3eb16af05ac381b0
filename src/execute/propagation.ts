// Errors in an answer: their paths, and the nulls that they spread upwards.
import { randomUUID } from 'node:crypto';
import { PashminaError } from '../errors.ts';
import type { Selection, Step } from '../plan/plan.ts';
import type { TypeRef } from '../representation/model.ts';
import { ERROR, type Markers } from './markers.ts';

export interface FieldError {
  readonly error: unknown;
  readonly path: readonly (string | number)[];
  readonly step: Step;
}

const MARKER = new RegExp(`${ERROR}(\\d+)${ERROR}`, 'g');

/** An error costs a server far more than a value does, and one refused field can repeat endlessly. */
const MOST_ERRORS = 50_000;

/** The value is null, and its place does not allow that. */
const SPREADS = Symbol('spreads');

/** Parses text that has error markers. Errors come in the order of the answer. */
export function propagate(
  text: string,
  root: Selection,
  markers: Markers,
): { data: unknown; errors: FieldError[] } {
  const token = randomUUID();
  const errors: FieldError[] = [];
  const path: (string | number)[] = [];

  // Text does not say which concrete type an object has. GraphQL's validation makes the steps that
  // share a key agree on lists and nullability, so any of them will do for those.
  const inObject = (object: Record<string, unknown>, selections: readonly Selection[]): unknown => {
    for (const [key, steps] of stepsByKey(selections)) {
      if (!Object.hasOwn(object, key)) continue;
      path.push(key);
      const value = visit(object[key], steps[0]!.call.field.type, steps);
      path.pop();
      if (value === SPREADS) return SPREADS;
      object[key] = value;
    }
    return object;
  };
  const inList = (list: unknown[], of: TypeRef, steps: readonly Step[]): unknown => {
    for (const [index, item] of list.entries()) {
      path.push(index);
      list[index] = visit(item, of, steps);
      path.pop();
      if (list[index] === SPREADS) return SPREADS;
    }
    return list;
  };
  const below = new Map<readonly Step[], Selection[]>();
  const visit = (value: unknown, type: TypeRef, steps: readonly Step[]): unknown => {
    let result = value;
    if (typeof value === 'string' && value.startsWith(token)) {
      const { error, step } = markers.errors[Number(value.slice(token.length))]!;
      const own = steps.find(({ call }) => call.hash === step.call.hash);
      if (errors.push({ error, path: [...path], step: own ?? step }) > MOST_ERRORS) {
        throw new PashminaError('LIMIT_EXCEEDED', `The answer has over ${MOST_ERRORS} errors.`);
      }
      result = SPREADS;
    } else if (value !== null && type.kind === 'list') {
      result = inList(value as unknown[], type.of, steps);
    } else if (value !== null && type.kind === 'object') {
      if (!below.has(steps)) below.set(steps, [...new Set(steps.map((step) => step.selection!))]);
      result = inObject(value as Record<string, unknown>, below.get(steps)!);
    }
    return result === SPREADS && type.nullable ? null : result;
  };
  const keyed = new Map<readonly Selection[], Map<string, Step[]>>();
  const stepsByKey = (selections: readonly Selection[]): Map<string, Step[]> => {
    if (!keyed.has(selections)) {
      const byKey = new Map<string, Step[]>();
      const shapes = selections.flatMap((selection) => [...selection.shapes.values()]);
      for (const step of shapes.flatMap((shape) => shape.steps)) {
        byKey.set(step.key, [...(byKey.get(step.key) ?? []), step]);
      }
      keyed.set(selections, byKey);
    }
    return keyed.get(selections)!;
  };

  const data = inObject(JSON.parse(text.replace(MARKER, `"${token}$1"`)), [root]);
  return { data: data === SPREADS ? null : data, errors };
}

/** The first error in text, if it has one. */
export function firstError(text: string, markers: Markers): { error: unknown } | undefined {
  const start = markers.errors.length > 0 ? text.indexOf(ERROR) : -1;
  return start < 0
    ? undefined
    : markers.errors[Number.parseInt(text.slice(start + 1, start + 20), 10)];
}

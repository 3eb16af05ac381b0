import type { Family, Field, Guard, Needs, Values, Variation } from '../representation/model.ts';
import { type Criteria, type Crossings, criteriaOf } from './criteria.ts';
import { digest, stableKey } from './keys.ts';

/** Something about the viewer that can change an answer, and so belongs in its key. */
export type Demand = Guard | Variation | Family;

/** Whether it is answered by code that is handed the context. The ORM's filters are not. */
export const readsContext = (demand: Demand): boolean =>
  demand.kind !== 'family' || demand.rows.size > 0;

/** A field with its arguments. With a parent and the viewer's answers, it is the key of a link. */
export interface Call {
  readonly field: Field;
  readonly args: Values;
  readonly hash: string;
  readonly criteria: Criteria;
  /** The field's own guards, and those of the fields that it filters on and sorts by. */
  readonly guards: readonly Guard[];
  /** What the value depends on, once the guards have allowed it. */
  readonly demands: readonly Demand[];
  /** Why the arguments are unusable. It is the field's error, wherever the field is reached. */
  readonly error?: unknown;
}

const NO_CRITERIA: Criteria = { order: [] };

function addNeeds(needs: Needs | undefined, families: Set<Family>): void {
  for (const next of needs?.relations.values() ?? []) {
    const { target, pivot } = next.relation;
    families.add(target);
    if (pivot?.family) families.add(pivot.family);
    addNeeds(next.needs, families);
  }
}

export function planCall(field: Field, args: Values): Call {
  const { origin } = field;
  const crossings: Crossings = { guards: new Set(field.guards), families: new Set() };
  let criteria = NO_CRITERIA;
  let error: unknown;
  if ('rows' in origin) {
    crossings.families.add(origin.rows.target.family!);
    try {
      criteria = criteriaOf(origin.rows, args, crossings);
    } catch (cause) {
      error = cause;
    }
  }
  if ('needs' in origin) addNeeds(origin.needs, crossings.families);
  const demands = new Set<Demand>(crossings.families);
  if (origin.kind === 'computed') {
    if (origin.variation) demands.add(origin.variation);
    for (const on of origin.dependsOn) if (typeof on !== 'string') demands.add(on);
  }
  // Arguments that were refused may have no key, and all that comes of them is the error.
  const key = error ? String(error) : stableKey(args);
  const text = key === '{}' ? field.label : field.label + key;
  // These have no link, whose key would have to be short and show no argument.
  const isUncached = origin.kind === 'lookup' || origin.kind === 'mutation';
  const hash = key === '{}' || isUncached ? text : digest(text);
  return {
    field,
    args,
    hash,
    criteria,
    guards: [...crossings.guards],
    demands: [...demands],
    error,
  };
}

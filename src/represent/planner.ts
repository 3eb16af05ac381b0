// From a selection to a plan.
import { LRUCache } from 'lru-cache';
import { planCall } from '../plan/call.ts';
import { digest } from '../plan/keys.ts';
import { planSelection, type Selection, type Step } from '../plan/plan.ts';
import { refuse } from '../representation/checks.ts';
import { toWire } from '../representation/leaves.ts';
import { type Field, innermost, type Type } from '../representation/model.ts';
import { argumentsFor } from './arguments.ts';
import { badSelection, keyOfWishes, NO_WISHES, type Wish, type Wishes } from './selection.ts';

const BARE: Wish = { args: {}, beneath: NO_WISHES };

/** Throws unless each name is listed by one of the types, or by a subclass of one. */
export function checkListed(types: readonly Type[], wishes: Wishes): void {
  const listed = new Set(
    types.flatMap((type) => [type, ...type.variants]).flatMap((type) => [...type.fields.keys()]),
  );
  const unlisted = [...wishes.keys()].find((name) => !listed.has(name));
  if (unlisted === undefined || !types[0]) return;
  const { name } = types[0];
  badSelection(
    `${name}.${unlisted} is not in ${name}'s representation. Listed: ${[...listed].join(', ')}.`,
  );
}

/** An entity that has not been flushed may lack any of these, its key included. */
const mayBeUnset = ({ origin: { kind } }: Field): boolean =>
  kind === 'column' || kind === 'lazy' || kind === 'reference';

export class Planner {
  readonly #plans = new LRUCache<string, Selection>({
    maxSize: 8_000_000,
    sizeCalculation: ({ shapes }, key) =>
      key.length +
      [...shapes.values()].reduce((size, { steps }) => size + 1000 * steps.length, 500),
  });

  /** Shows the base fields, then those wished for. A name that a type does not list is left out. */
  select(type: Type, wishes: Wishes, above: readonly string[] = []): Selection {
    const key = `${type.name} ${keyOfWishes(wishes)}`;
    let selection = this.#plans.get(key);
    if (selection) return selection;
    if (above.includes(key)) {
      refuse(
        type.name,
        'has base fields that lead back to it. Take "base" off one of the relations.',
      );
    }
    selection = planSelection(type, (variant) => {
      const base = [...variant.fields.values()].filter((field) => field.base);
      const wished = [...wishes.keys()].flatMap((name) => variant.fields.get(name) ?? []);
      return [...new Set([...base, ...wished])].map((field) =>
        this.#step(field, wishes.get(field.name) ?? BARE, [...above, key]),
      );
    });
    this.#plans.set(key, selection);
    return selection;
  }

  /** The same, refusing what is not listed. */
  strictly(type: Type, wishes: Wishes, above?: readonly string[]): Selection {
    checkListed([type], wishes);
    return this.select(type, wishes, above);
  }

  #step(field: Field, { args, beneath }: Wish, above: readonly string[]): Step {
    const shown = mayBeUnset(field) ? { ...field, type: { ...field.type, nullable: true } } : field;
    const call = planCall(shown as Field, argumentsFor(field, args));
    if (call.error) throw call.error;
    const step = { key: field.name, call, write: JSON.stringify, style: 'plain', quiet: true };
    const inner = innermost(field.type);
    if (inner.kind === 'object')
      return { ...step, selection: this.strictly(inner.type, beneath, above) };
    if (inner.kind !== 'leaf') {
      const style = `plain ${digest(keyOfWishes(beneath))}`;
      return { ...step, style, select: (type) => this.strictly(type, beneath) };
    }
    if (beneath.size > 0)
      badSelection(`${field.label} is not an object, so it has no fields to select.`);
    if (inner.leaf === 'JSON') return step;
    return { ...step, write: (value) => JSON.stringify(toWire(inner.leaf, value)) };
  }
}

// A selection as users write it, read into one form.
import { PashminaError } from '../errors.ts';
import { copyOf, isRecord, stableKey } from '../plan/keys.ts';
import type { Values } from '../representation/model.ts';

/** What is asked of one field. */
export interface Wish {
  readonly args: Values;
  readonly beneath: Wishes;
}

export type Wishes = ReadonlyMap<string, Wish>;

export const NO_WISHES: Wishes = new Map();

export function badSelection(message: string): never {
  throw new PashminaError('BAD_SELECTION', message);
}

const listIn = (given: unknown): unknown =>
  isRecord(given) && 'definitions' in given ? given.definitions : given;

function wishOf(name: string, given: unknown, depth: number): Wish {
  const value = listIn(given);
  if (Array.isArray(value)) return { args: {}, beneath: wishesOf(value, depth) };
  if (!isRecord(value)) {
    badSelection(`"${name}" needs a list of fields, or arguments: { first: 3, select: ['id'] }.`);
  }
  const { select, ...args } = value;
  return { args: copyOf(args), beneath: wishesOf(select, depth) };
}

function merge(into: Map<string, Wish>, name: string, wish: Wish): void {
  const earlier = into.get(name);
  if (!earlier) {
    into.set(name, wish);
    return;
  }
  if (stableKey(earlier.args) !== stableKey(wish.args)) {
    badSelection(`"${name}" is selected twice, with different arguments. Select it once.`);
  }
  const beneath = new Map(earlier.beneath);
  for (const [inner, each] of wish.beneath) merge(beneath, inner, each);
  into.set(name, { args: wish.args, beneath });
}

export function wishesOf(selection: unknown, depth = 0): Wishes {
  const list = listIn(selection) ?? [];
  if (!Array.isArray(list)) badSelection("A selection is a list: ['title', { chef: ['name'] }].");
  if (depth > 100) badSelection('The selection contains itself.');
  const wishes = new Map<string, Wish>();
  for (const item of list) {
    if (typeof item === 'string') {
      merge(wishes, item, { args: {}, beneath: NO_WISHES });
    } else if (isRecord(item)) {
      for (const [name, value] of Object.entries(item)) {
        if (value !== undefined) merge(wishes, name, wishOf(name, value, depth + 1));
      }
    } else {
      badSelection("A selection holds names, and objects such as { chef: ['name'] }.");
    }
  }
  return wishes;
}

export const keyOfWishes = (wishes: Wishes): string =>
  [...wishes]
    .map(
      ([name, { args, beneath }]) =>
        `${JSON.stringify(name)}${stableKey(args)}[${keyOfWishes(beneath)}]`,
    )
    .join();

/** Every name, at any depth. */
export function namesIn(wishes: Wishes, names = new Set<string>()): Set<string> {
  for (const [name, { beneath }] of wishes) namesIn(beneath, names.add(name));
  return names;
}

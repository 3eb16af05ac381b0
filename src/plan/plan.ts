// A selection tree as plain data. Both front ends make one; the executor knows nothing else.
import type { Type } from '../representation/model.ts';
import type { Call, Demand } from './call.ts';
import { digest } from './keys.ts';

/** One key of an object in the answer. */
export interface Step {
  readonly key: string;
  readonly call: Call;
  /** For objects: what to show of each. */
  readonly selection?: Selection | undefined;
  /** For a dynamic field, whose objects' types are known only once they are seen. */
  readonly select?: ((type: Type) => Selection) | undefined;
  /** For leaves: the JSON text of one that is not null. */
  readonly write: (value: unknown) => string;
  /** Tells apart two steps with one call that would write different text. */
  readonly style: string;
  /** When its own guard refuses it, the field is null with no error. */
  readonly quiet?: boolean;
  /** Where the client asked for it, for errors. */
  readonly source?: unknown;
}

/** A key whose value is the same for every object of a type: `__typename`. */
export interface Constant {
  readonly key: string;
  readonly text: string;
}

/** What to show of the objects of one concrete type. */
export interface Shape {
  readonly type: Type;
  readonly steps: readonly Step[];
  /** The text before each step's value, and last, the text after them all. */
  readonly glue: readonly string[];
}

/** What to show of an object. With an id and the viewer's answers, it is the key of a subtree. */
export interface Selection {
  readonly type: Type;
  readonly hash: string;
  readonly shapes: ReadonlyMap<Type, Shape>;
  /** Of the whole tree below. */
  readonly demands: readonly Demand[];
  /** The steps in the tree below that can leave a hole in its text, by `stepHash`. */
  readonly holes: ReadonlyMap<string, Step>;
  /** No object's text is shorter. */
  readonly minLength: number;
  /** There is a list anywhere in the tree below. */
  readonly hasList: boolean;
}

export const isLive = ({ call }: Step): boolean =>
  call.field.origin.kind === 'live' || call.field.origin.kind === 'run';

const canonical = (step: Step): string =>
  `${step.call.hash} ${step.style} ${step.selection?.hash ?? ''}`;

export const stepHash = (step: Step): string => digest(canonical(step));

function shapeOf(type: Type, items: readonly (Step | Constant)[]): Shape {
  const steps: Step[] = [];
  const glue: string[] = [];
  let text = '{';
  for (const [index, item] of items.entries()) {
    text += `${index > 0 ? ',' : ''}${JSON.stringify(item.key)}:`;
    if ('text' in item) {
      text += item.text;
    } else {
      steps.push(item);
      glue.push(text);
      text = '';
    }
  }
  return { type, steps, glue: [...glue, `${text}}`] };
}

export function planSelection(
  type: Type,
  itemsOf: (variant: Type) => readonly (Step | Constant)[],
): Selection {
  return selectionOf(
    type,
    type.variants.map((variant) => shapeOf(variant, itemsOf(variant))),
  );
}

/** From a shape for each of the type's variants. */
export function selectionOf(type: Type, list: readonly Shape[]): Selection {
  const shapes = new Map<Type, Shape>();
  const demands = new Set<Demand>();
  for (const { family } of type.variants) if (family) demands.add(family);
  const holes = new Map<string, Step>();
  let text = type.name;
  let minLength = type.variants.length > 0 ? Infinity : 0;
  let hasList = false;
  for (const shape of list) {
    const variant = shape.type;
    const glue = shape.glue.join('\n');
    shapes.set(variant, shape);
    minLength = Math.min(minLength, glue.length);
    text += `\n${variant.name}\n${glue}`;
    for (const step of shape.steps) {
      const { call, selection } = step;
      text += `\n${canonical(step)}`;
      hasList ||= call.field.type.kind === 'list' || selection?.hasList === true;
      for (const demand of call.guards) demands.add(demand);
      if (isLive(step) || call.guards.length > 0) holes.set(stepHash(step), step);
      // What fills a hole is no part of the cached text, and so no part of its key.
      if (isLive(step)) continue;
      for (const demand of call.demands) demands.add(demand);
      for (const demand of selection?.demands ?? []) demands.add(demand);
      for (const [hash, hole] of selection?.holes ?? []) holes.set(hash, hole);
    }
  }
  return { type, hash: digest(text), shapes, demands: [...demands], holes, minLength, hasList };
}

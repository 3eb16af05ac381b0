// Most operations use their variables only as arguments of root fields, as in `recipe(id: $id)`.
// Their plans for any two sets of values differ in nothing but those calls.
import {
  coerceInputValue,
  type FieldNode,
  type GraphQLInputType,
  Kind,
  type OperationDefinitionNode,
  typeFromAST,
} from 'graphql';
import { planCall } from '../plan/call.ts';
import { type Selection, type Shape, type Step, selectionOf } from '../plan/plan.ts';
import type { Field, Values } from '../representation/model.ts';
import { hasVariable, type Planning } from './planner.ts';

interface Variable {
  readonly name: string;
  readonly type: GraphQLInputType;
}

/** A root step with its variable arguments left out. It keeps no value: a mutation's may be secret. */
interface Cutout {
  readonly step: Omit<Step, 'call'>;
  readonly field: Field;
  readonly args: Values;
  /** Each such argument, and the place of its variable among the definitions. */
  readonly gaps: readonly { readonly name: string; readonly place: number }[];
}

/** Nothing, if a variable is used below the step, or as a part of an argument. */
function cutOut(
  { call, ...step }: Step,
  variables: readonly Variable[],
  planning: Planning,
): Cutout | undefined {
  if (step.selection && !planning.isConstant(step.selection)) return undefined;
  const args = { ...call.args };
  const gaps = [];
  for (const { name, value } of (step.source as FieldNode[])[0]!.arguments ?? []) {
    if (!hasVariable(value)) continue;
    if (value.kind !== Kind.VARIABLE) return undefined;
    const place = variables.findIndex((each) => each.name === value.name.value);
    gaps.push({ name: name.value, place });
    args[name.value] = undefined;
  }
  return { step, field: call.field, args, gaps };
}

function fillIn({ step, field, args, gaps }: Cutout, values: readonly unknown[]): Step {
  const filled: Record<string, unknown> = { ...args };
  for (const { name, place } of gaps) filled[name] = values[place];
  const { key, selection, write, style, source } = step;
  return { key, call: planCall(field, filled), selection, write, style, source };
}

/** Plans one operation for new variables without reading its document. */
export class Stencil {
  readonly #variables: readonly Variable[];
  readonly #shape: Omit<Shape, 'steps'>;
  readonly #cutouts: readonly Cutout[];
  /** A mutation's plan with no values. It is the key of nothing, so its hash does for them all. */
  #blank: Selection | undefined;

  /** From one of the operation's plans. Nothing, if its variables could change more than calls. */
  static of(
    node: OperationDefinitionNode,
    planning: Planning,
    plan: Selection,
  ): Stencil | undefined {
    if (planning.branches || !node.variableDefinitions?.length) return undefined;
    const variables = node.variableDefinitions.map(({ variable, type }) => ({
      name: variable.name.value,
      type: typeFromAST(planning.schema, type) as GraphQLInputType,
    }));
    const { type, glue, steps } = plan.shapes.get(plan.type)!;
    const cutouts = steps.flatMap((step) => cutOut(step, variables, planning) ?? []);
    if (cutouts.length < steps.length) return undefined;
    const stencil = new Stencil(variables, { type, glue }, cutouts);
    if (node.operation === 'mutation') stencil.#blank = stencil.#planWith([]);
    return stencil;
  }

  private constructor(
    variables: readonly Variable[],
    shape: Omit<Shape, 'steps'>,
    cutouts: Cutout[],
  ) {
    this.#variables = variables;
    this.#shape = shape;
    this.#cutouts = cutouts;
  }

  /** Nothing, unless each variable has a valid value. Defaults, nulls and errors are graphql-js's. */
  plan(given: Values): Selection | undefined {
    const values: unknown[] = [];
    for (const { name, type } of this.#variables) {
      if (!Object.hasOwn(given, name)) return undefined;
      // For a bad value, graphql 16 throws and 17 gives nothing.
      const value: unknown = coerceInputValue(given[name], type);
      if (value == null) return undefined;
      values.push(value);
    }
    return this.#planWith(values);
  }

  #planWith(values: readonly unknown[]): Selection {
    const { type, glue } = this.#shape;
    const shape = { type, steps: this.#cutouts.map((cutout) => fillIn(cutout, values)), glue };
    if (!this.#blank) return selectionOf(type, [shape]);
    return { ...this.#blank, shapes: new Map([[type, shape]]) };
  }
}

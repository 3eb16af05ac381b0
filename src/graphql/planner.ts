// From a GraphQL operation to a plan.
import {
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLField,
  GraphQLIncludeDirective,
  type GraphQLObjectType,
  type GraphQLSchema,
  GraphQLSkipDirective,
  getArgumentValues,
  getDirectiveValues,
  getNamedType,
  isAbstractType,
  isObjectType,
  Kind,
  type NamedTypeNode,
  type SelectionNode,
  type SelectionSetNode,
  type ValueNode,
} from 'graphql';
import { type Call, planCall } from '../plan/call.ts';
import { type Constant, planSelection, type Selection, type Step } from '../plan/plan.ts';
import { type Field, innermost, type Type } from '../representation/model.ts';
import { writer } from './leaves.ts';

/** The operation has something that only a GraphQL engine can run. */
export class Unplannable extends Error {}

/**
 * What all steps of a field have in common. Sharing it keeps plans small, and so keeps many of them
 * in the processor's cache.
 */
interface Common {
  readonly bare: Call;
  readonly write: Step['write'];
}

const COMMON = new WeakMap<Field, Common>();

function commonTo(field: Field): Common {
  if (!COMMON.has(field)) {
    const inner = innermost(field.type);
    const write = inner.kind === 'leaf' ? writer(field.label, inner) : JSON.stringify;
    COMMON.set(field, { bare: planCall(field, {}), write });
  }
  return COMMON.get(field)!;
}

/** What planning one operation keeps between one set of variables and the next. */
export class Planning {
  readonly schema: GraphQLSchema;
  readonly fragments: Readonly<Record<string, FragmentDefinitionNode | undefined>>;
  /** Leaves out what cannot be planned, and so gives a plan that is good only for measuring. */
  readonly lenient: boolean;
  /** The schema's fields that plans stand in for, to be checked for wrappers before each use. */
  readonly fields = new Map<GraphQLField<unknown, unknown>, Field>();
  /** Selections that no variable affects. */
  readonly constant = new Map<string, Selection>();
  /** Some variable decides which fields are selected. */
  branches = false;
  readonly #ids = new Map<SelectionSetNode, number>();

  constructor(schema: GraphQLSchema, fragments: Planning['fragments'], lenient = false) {
    this.schema = schema;
    this.fragments = fragments;
    this.lenient = lenient;
  }

  isConstant(selection: Selection): boolean {
    return [...this.constant.values()].includes(selection);
  }

  keyOf(type: Type, sets: readonly SelectionSetNode[]): string {
    for (const set of sets) if (!this.#ids.has(set)) this.#ids.set(set, this.#ids.size);
    return `${type.name} ${sets.map((set) => this.#ids.get(set))}`;
  }
}

export function hasVariable(value: ValueNode): boolean {
  if (value.kind === Kind.LIST) return value.values.some(hasVariable);
  if (value.kind === Kind.OBJECT) return value.fields.some((field) => hasVariable(field.value));
  return value.kind === Kind.VARIABLE;
}

/** Plans one operation for one set of variables. */
export class Planner {
  /** How many steps it has made, as a measure of the plan's size. */
  steps = 0;
  readonly #planning: Planning;
  /** In the form that the installed version of graphql-js takes them. */
  readonly #variables: never;
  readonly #varying = new Map<string, Selection>();
  /** Grows whenever a variable is read. */
  #reads = 0;

  constructor(planning: Planning, variables: unknown) {
    this.#planning = planning;
    this.#variables = variables as never;
  }

  select(type: Type, sets: readonly SelectionSetNode[]): Selection {
    const key = this.#planning.keyOf(type, sets);
    if (this.#varying.has(key)) this.#reads++;
    const known = this.#planning.constant.get(key) ?? this.#varying.get(key);
    if (known) return known;

    const reads = this.#reads;
    const selection = planSelection(type, (variant) => {
      const object = this.#planning.schema.getType(variant.name);
      if (!isObjectType(object) || object.isTypeOf) return this.#refuse();
      const byKey = new Map<string, FieldNode[]>();
      const visited = new Set<string>();
      for (const set of sets) this.#collect(object, set, byKey, visited);
      return [...byKey].flatMap(([name, nodes]) => this.#item(variant, object, name, nodes));
    });
    (reads === this.#reads ? this.#planning.constant : this.#varying).set(key, selection);
    return selection;
  }

  #refuse(): [] {
    if (this.#planning.lenient) return [];
    throw new Unplannable();
  }

  #noteVariables(node: {
    readonly arguments?: readonly { readonly value: ValueNode }[] | undefined;
  }): boolean {
    const reads = node.arguments?.some(({ value }) => hasVariable(value)) === true;
    if (reads) this.#reads++;
    return reads;
  }

  #isIncluded(node: SelectionNode): boolean {
    if (!node.directives?.length) return true;
    for (const directive of node.directives) {
      if (!/^(skip|include)$/.test(directive.name.value)) this.#refuse();
      if (this.#noteVariables(directive)) this.#planning.branches = true;
    }
    return (
      getDirectiveValues(GraphQLSkipDirective, node, this.#variables)?.if !== true &&
      getDirectiveValues(GraphQLIncludeDirective, node, this.#variables)?.if !== false
    );
  }

  #applies(condition: NamedTypeNode | undefined, object: GraphQLObjectType): boolean {
    const { schema } = this.#planning;
    const type = condition ? schema.getType(condition.name.value) : object;
    return type === object || (isAbstractType(type) && schema.isSubType(type, object));
  }

  #collect(
    object: GraphQLObjectType,
    set: SelectionSetNode,
    byKey: Map<string, FieldNode[]>,
    visited: Set<string>,
  ): void {
    for (const node of set.selections) {
      if (!this.#isIncluded(node)) continue;
      if (node.kind === Kind.FIELD) {
        const key = (node.alias ?? node.name).value;
        if (!byKey.has(key)) byKey.set(key, []);
        byKey.get(key)!.push(node);
        continue;
      }
      const spread = node.kind === Kind.FRAGMENT_SPREAD;
      if (spread && visited.has(node.name.value)) continue;
      if (spread) visited.add(node.name.value);
      const fragment = spread ? this.#planning.fragments[node.name.value] : node;
      if (spread && (fragment?.directives?.length || Reflect.get(node, 'arguments')?.length)) {
        this.#refuse();
      }
      if (fragment && this.#applies(fragment.typeCondition, object)) {
        this.#collect(object, fragment.selectionSet, byKey, visited);
      }
    }
  }

  #item(
    type: Type,
    object: GraphQLObjectType,
    key: string,
    nodes: FieldNode[],
  ): (Step | Constant)[] {
    const [node] = nodes as [FieldNode];
    const name = node.name.value;
    if (name === '__typename') return [{ key, text: `"${type.name}"` }];
    const field = type.fields.get(name);
    const definition = object.getFields()[name];
    if (!field || !definition) return this.#refuse();
    const inner = innermost(field.type);
    if (inner.kind === 'object' && getNamedType(definition.type).name !== inner.type.name) {
      return this.#refuse();
    }
    // A leaf adds little to an answer's size, and measuring must not run code for it.
    if (this.#planning.lenient && inner.kind === 'leaf' && field.origin.kind !== 'column')
      return [];
    this.#planning.fields.set(definition, field);
    this.#noteVariables(node);
    this.steps++;
    const sets = nodes.flatMap((each) => each.selectionSet ?? []);
    const args = getArgumentValues(definition, node, this.#variables);
    const { bare, write } = commonTo(field);
    return [
      {
        key,
        call: Object.keys(args).length > 0 ? planCall(field, args) : bare,
        selection: inner.kind === 'object' ? this.select(inner.type, sets) : undefined,
        write,
        style: 'graphql',
        source: nodes,
      },
    ];
  }
}

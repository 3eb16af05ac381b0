// The arguments of fields: those that users declare, and `where`, `orderBy` and the rest for lists.
import {
  GraphQLBoolean,
  GraphQLEnumType,
  type GraphQLFieldConfigArgumentMap,
  type GraphQLInputFieldConfigMap,
  GraphQLInputObjectType,
  type GraphQLInputType,
  GraphQLInt,
  GraphQLList,
  GraphQLNonNull,
  GraphQLString,
} from 'graphql';
import { LIST_ARGUMENTS, operatorsOf } from '../plan/criteria.ts';
import { refuse } from '../representation/checks.ts';
import {
  type Arguments,
  type Field,
  innermost,
  type LeafRef,
  type Type,
  type TypeRef,
} from '../representation/model.ts';
import type { NamedTypes } from './named-types.ts';

const listOf = (type: GraphQLInputType): GraphQLInputType =>
  new GraphQLList(new GraphQLNonNull(type as GraphQLInputObjectType));

const marked = (type: Type, flag: 'filter' | 'sort'): Field[] =>
  [...type.fields.values()].filter((field) => field[flag]);

/** The type that a marked relation or embeddable leads to. */
function targetOf({ type }: Field): Type | undefined {
  const inner = innermost(type);
  return inner.kind === 'object' ? inner.type : undefined;
}

/** An input type needs a field, so a sort through relations must end at some column. */
function canSort(type: Type, seen = new Set<Type>()): boolean {
  if (seen.has(type)) return false;
  seen.add(type);
  return marked(type, 'sort').some((field) => !targetOf(field) || canSort(targetOf(field)!, seen));
}

export class ArgumentTypes {
  readonly #names: NamedTypes;
  readonly #taken: ReadonlySet<string>;

  constructor(names: NamedTypes, types: readonly Type[]) {
    this.#taken = new Set(types.map((type) => type.name));
    this.#names = names;
  }

  of({ origin, args }: Field): GraphQLFieldConfigArgumentMap {
    if (!('rows' in origin) || origin.kind === 'reference') return this.#declared(args);
    const { target } = origin.rows;
    const types = {
      where: () => marked(target, 'filter')[0] && this.#where(target),
      orderBy: () => (canSort(target) ? listOf(this.#orderBy(target)) : undefined),
      first: () => GraphQLInt,
      offset: () => GraphQLInt,
      last: () => GraphQLInt,
      after: () => GraphQLString,
      before: () => GraphQLString,
    };
    const made = LIST_ARGUMENTS[origin.kind].map(
      (name) => [name, { type: types[name]() }] as const,
    );
    return Object.fromEntries(made.filter(([, { type }]) => type)) as GraphQLFieldConfigArgumentMap;
  }

  #declared(args: Arguments): GraphQLFieldConfigArgumentMap {
    return Object.fromEntries(
      [...args].map(([name, { type, default: defaultValue, description }]) => [
        name,
        { type: this.#type(type), defaultValue, description },
      ]),
    );
  }

  #type(type: TypeRef): GraphQLInputType {
    let inner: GraphQLInputType;
    if (type.kind === 'list') {
      inner = new GraphQLList(this.#type(type.of));
    } else if (type.kind === 'input') {
      const { name, description, fields } = type.input;
      inner = this.#input(name, type.input, description, () => this.#declared(fields));
    } else {
      inner = this.#names.leaf(type as LeafRef);
    }
    return type.nullable ? inner : new GraphQLNonNull(inner);
  }

  #input(
    name: string,
    owner: unknown,
    description: string | undefined,
    fields: () => object,
  ): GraphQLInputObjectType {
    const config = { name, description, fields: fields as () => GraphQLInputFieldConfigMap };
    return this.#names.once(name, owner, () => new GraphQLInputObjectType(config));
  }

  #where(type: Type): GraphQLInputObjectType {
    const description = `A condition on ${type.name}. All of its parts must hold.`;
    return this.#input(`${type.name}Where`, type.fields, description, () => {
      const self = this.#where(type);
      const logic = {
        and: { type: listOf(self) },
        or: { type: listOf(self) },
        not: { type: self },
      };
      const fields = marked(type, 'filter').map((field) => {
        if (field.name in logic)
          refuse(field.label, 'cannot be filtered under that name. Rename it.');
        return [field.name, { type: this.#filter(field) }];
      });
      return { ...Object.fromEntries(fields), ...logic };
    });
  }

  #filter(field: Field): GraphQLInputType {
    const target = targetOf(field);
    if (target && field.type.kind !== 'list') return this.#where(target);
    if (target) {
      const description = `A condition on a list of ${target.name}.`;
      // A type named FilmList has first claim to FilmListWhere.
      const stem = target.name + (this.#taken.has(`${target.name}List`) ? 'Many' : 'List');
      return this.#input(`${stem}Where`, target.fields, description, () => {
        const where = { type: this.#where(target) };
        return { some: where, none: where, every: where };
      });
    }
    const inner = innermost(field.type) as LeafRef;
    const leaf = this.#names.leaf(inner);
    const stem = inner.custom && leaf.name === 'JSON' ? 'Custom' : leaf.name;
    const name = `${stem}${field.type.kind === 'list' ? 'List' : ''}Filter`;
    const typeOf = (operator: string): GraphQLInputType => {
      if (operator === 'isNull') return GraphQLBoolean;
      return operator === 'in' || operator === 'notIn' ? listOf(leaf) : leaf;
    };
    return this.#input(name, leaf, undefined, () =>
      Object.fromEntries(operatorsOf(field.type).map((each) => [each, { type: typeOf(each) }])),
    );
  }

  #orderBy(type: Type): GraphQLInputObjectType {
    const description = `One field of ${type.name} to sort by. Null is larger than any value.`;
    return this.#input(`${type.name}OrderBy`, type.fields, description, () => {
      const values = { ASC: {}, DESC: {} };
      const make = (): GraphQLEnumType => new GraphQLEnumType({ name: 'SortOrder', values });
      const fields = marked(type, 'sort').flatMap((field) => {
        const target = targetOf(field);
        if (target && !canSort(target)) return [];
        const inner = target ? this.#orderBy(target) : this.#names.once('SortOrder', this, make);
        return [[field.name, { type: inner }]];
      });
      return Object.fromEntries(fields);
    });
  }
}

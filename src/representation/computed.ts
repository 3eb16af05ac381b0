// Fields whose values come from user code: `rep.computed`, `rep.live`, `query` and `mutation`.
import type { EntityMetadata, EntityProperty } from '@mikro-orm/core';
import { checkFunction, checkOptions, milliseconds, refuse } from './checks.ts';
import type { CachedOptions, FieldDeclaration, FieldOptions } from './declaration.ts';
import { isRelation } from './families.ts';
import { addField, type Builder, FIELD_OPTIONS } from './field.ts';
import { propertyOf } from './listed.ts';
import type { Family, Field, Guard, Needs, Origin, Type, Values } from './model.ts';
import { argumentsOf, nameOf, outputType, subjectOf } from './type-refs.ts';
import type { ArgSpecs } from './type-strings.ts';

type Code = (...args: unknown[]) => unknown;

interface Options extends FieldOptions, CachedOptions<unknown> {
  readonly needs?: readonly string[];
  readonly args?: ArgSpecs;
  readonly returns?: unknown;
  readonly value?: Code;
  readonly load?: Code;
  readonly run?: Code;
}

const CACHED = ['vary', 'dependsOn', 'ttl'];
const ROOT = ['args', 'returns', 'run', 'allow', 'description', 'deprecated'];

/** The tag that `invalidate(PlainClass)` changes, and with an identity, `invalidate(PlainClass, id)`. */
export const classLabel = (type: Type, identity?: unknown): string => {
  const root = (of: Type): Type => (of.parent ? root(of.parent) : of);
  return JSON.stringify(['class', root(type).name, identity === undefined ? null : `${identity}`]);
};

/** The tag that `invalidate('name')` changes. */
export const tagLabel = (name: string): string => JSON.stringify(['tag', name]);

function listedAs(type: Type | undefined, property: string): Field[] {
  return [...(type?.fields.values() ?? [])].filter(({ origin }) => {
    const prop = 'rows' in origin ? origin.rows.relation?.prop : 'prop' in origin && origin.prop;
    return prop ? prop.name === property : origin.kind === 'property' && origin.from === property;
  });
}

/** The tree of what to load, and the guards of the listed fields along its paths. */
function needsOf(
  builder: Builder,
  owner: Type,
  label: string,
  paths: readonly string[],
): { needs: Needs | undefined; guards: Guard[] } {
  if (!Array.isArray(paths) || paths.some((path) => typeof path !== 'string')) {
    refuse(label, `needs a list of paths as "needs", such as ['chef'].`);
  }
  const guards = new Set<Guard>();
  const inherit = (type: Type | undefined, name: string): void => {
    for (const field of listedAs(type, name)) for (const guard of field.guards) guards.add(guard);
  };
  const empty = (family: Family, meta: EntityMetadata): Needs => ({
    family,
    meta,
    props: new Set(),
    relations: new Map(),
  });
  const within = (holder: EntityProperty, [name, ...rest]: string[]): void => {
    if (name === undefined) return;
    const place = `${label} needs "${holder.name}.${name}"`;
    const meta = holder.targetMeta ?? refuse(`${place},`, 'inside a column. Name just the column.');
    const prop = propertyOf(place, meta, name);
    if (isRelation(prop)) refuse(`${place},`, 'a relation in an embeddable. Use "dependsOn".');
    inherit(builder.typeOf(meta.class), name);
    within(prop, rest);
  };
  const follow = (needs: Needs, meta: EntityMetadata, [name, ...rest]: string[]): void => {
    const prop = propertyOf(`${label} needs "${name}"`, meta, name!);
    inherit(builder.typeOf(meta.class), name!);
    if (!isRelation(prop)) {
      needs.props.add(name!);
      within(prop, rest);
      return;
    }
    const relation = builder.families.relation(label, meta, prop);
    const next = needs.relations.get(name!) ?? {
      relation,
      needs: empty(relation.target, prop.targetMeta!),
    };
    needs.relations.set(name!, next);
    if (rest.length > 0) follow(next.needs, prop.targetMeta!, rest);
  };
  const needs = owner.family && empty(owner.family, owner.meta!);
  for (const path of paths) {
    if (needs) follow(needs, owner.meta!, path.split('.'));
    else inherit(owner, path.split('.')[0]!);
  }
  return { needs, guards: [...guards] };
}

function cachedOrigin(
  builder: Builder,
  label: string,
  options: Options,
  needs: Needs | undefined,
  value: Code,
): Origin {
  const { vary, dependsOn = [] } = options;
  if (!Array.isArray(dependsOn)) refuse(label, 'needs a list as "dependsOn".');
  return {
    kind: 'computed',
    needs,
    value,
    variation: vary && { kind: 'variation', label, vary },
    ttl: milliseconds(label, options.ttl, Infinity),
    dependsOn: dependsOn.map((given) => {
      if (typeof given === 'string') return tagLabel(given);
      const dependency = subjectOf(given);
      const meta = builder.metaOf(dependency);
      if (meta && (meta.tableName || meta.virtual) && !meta.embeddable)
        return builder.families.of(meta);
      const type = builder.typeOf(dependency);
      // Nothing would ever invalidate an embeddable or a mapped superclass.
      if (type && !meta && !type.variants.some(({ family }) => family)) return classLabel(type);
      return refuse(label, `depends on ${nameOf(dependency)}. Name an entity, or a tag as text.`);
    }),
  };
}

export function addComputed(
  builder: Builder,
  owner: Type,
  name: string,
  declaration: FieldDeclaration,
): void {
  const label = `${owner.name}.${name}`;
  const options: Options = declaration.options;
  const live = declaration.kind === 'live';
  const own = live ? ['load'] : ['value', ...CACHED];
  checkOptions(label, options, [...FIELD_OPTIONS, 'needs', 'args', ...own]);
  if (owner.meta?.embeddable) {
    refuse(label, 'is computed on an embeddable. Declare it on the entity that embeds it.');
  }
  const { needs, guards } = needsOf(builder, owner, label, options.needs ?? []);
  const code = checkFunction(label, own[0]!, live ? options.load : options.value);
  addField(owner, name, {
    ...options,
    guards,
    type: outputType(label, declaration.type, builder),
    args: argumentsOf(label, options.args, builder),
    code: `${code}${options.needs}`,
    origin: live
      ? { kind: 'live', needs: options.needs && needs, load: code }
      : cachedOrigin(builder, label, options, needs, code),
  });
}

export function addRoot(builder: Builder, root: Type, name: string, declaration: unknown): void {
  const label = `${root.name}.${name}`;
  const expected = root.name.toLowerCase();
  const { kind, options } = (declaration ?? {}) as { kind?: string; options: Options };
  if (kind !== expected) refuse(label, `must be made by ${expected}({ returns, run }).`);
  const cached = kind === 'query' && options?.dependsOn !== undefined;
  checkOptions(label, options, cached ? [...ROOT, ...CACHED] : ROOT);
  const run = checkFunction(label, 'run', options.run);
  // The object of a root field is an entity manager.
  const value: Code = (em, args, vary) => run(args as Values, { em, vary });
  addField(root, name, {
    ...options,
    type: outputType(label, options.returns, builder),
    args: argumentsOf(label, options.args, builder),
    code: String(run),
    origin: cached
      ? cachedOrigin(builder, label, options, undefined, value)
      : { kind: kind === 'query' ? 'run' : 'mutation', run },
  });
}

// From declared types and arguments to the model's.
import { checkName, checkOptions, refuse } from './checks.ts';
import type { Representation } from './declaration.ts';
import { fromWire, LEAVES, toWire } from './leaves.ts';
import type { Arguments, Enum, InputType, LeafRef, Type, TypeRef } from './model.ts';
import type { ArgSpecs, Input } from './type-strings.ts';

/** Where names and classes are looked up. */
export interface Names {
  typeOf(subject: unknown): Type | undefined;
  typeNamed(name: string): Type | undefined;
  enumNamed(name: string): Enum | undefined;
  readonly inputs: Map<Input, InputType>;
}

export const NO_ARGUMENTS: Arguments = new Map();

const isInput = (spec: unknown): spec is Input => (spec as Input | undefined)?.kind === 'input';

function parse(label: string, text: string, names: Names): TypeRef {
  const nullable = !text.endsWith('!');
  const inner = nullable ? text : text.slice(0, -1);
  if (/^\[.+\]$/.test(inner)) {
    return { kind: 'list', of: parse(label, inner.slice(1, -1), names), nullable };
  }
  const leaf = LEAVES.find((name) => name === inner);
  if (leaf) return { kind: 'leaf', leaf, nullable };
  const type = names.typeNamed(inner);
  if (type) return { kind: 'object', type, nullable };
  const values = names.enumNamed(inner);
  if (values) return { kind: 'leaf', leaf: 'String', enum: values, nullable };
  return refuse(
    label,
    `has the unknown type "${inner}". Use ${LEAVES.join(', ')}, or the name of a listed enum or type.`,
  );
}

export function outputType(label: string, spec: unknown, names: Names): TypeRef {
  if (typeof spec === 'string') return parse(label, spec, names);
  if (Array.isArray(spec)) {
    const of = { ...outputType(label, spec[0], names), nullable: false } as TypeRef;
    return { kind: 'list', of, nullable: false };
  }
  if (spec === undefined) {
    refuse(label, 'has an undefined type. If files import each other, name the entity instead.');
  }
  const subject = subjectOf(spec);
  const type =
    names.typeOf(subject) ??
    refuse(label, `returns ${nameOf(subject)}, which is not in "representations". Add it there.`);
  return { kind: 'object', type, nullable: true };
}

/** The class or schema itself, where its representation may stand for it. */
export const subjectOf = (spec: unknown): unknown =>
  (spec as Representation | null)?.kind === 'representation'
    ? (spec as Representation).subject
    : spec;

export function nameOf(subject: unknown): string {
  return (subject as { name?: string } | null)?.name ?? String(subject);
}

function inputType(label: string, spec: unknown, names: Names): TypeRef {
  if (Array.isArray(spec)) {
    return { kind: 'list', of: inputType(label, spec[0], names), nullable: false };
  }
  if (isInput(spec)) {
    const input = names.inputs.get(spec) ?? {
      name: checkName(label, spec.name),
      description: spec.description,
      fields: argumentsOf(spec.name, spec.fields, names),
    };
    names.inputs.set(spec, input);
    return { kind: 'input', input, nullable: false };
  }
  const type = typeof spec === 'string' ? parse(label, spec, names) : undefined;
  if (type && !names.typeNamed((spec as string).replace(/\W/g, ''))) return type;
  return refuse(label, "needs a type string such as 'Int!', or an input().");
}

/** A default, in the form in which user code would get the same value from a client. */
function received(label: string, type: TypeRef, value: unknown): unknown {
  const unfit = (): never => refuse(label, 'has a default that does not fit its type. Change one.');
  if (value == null) return type.nullable ? value : unfit();
  if (type.kind === 'list') return [value].flat().map((item) => received(label, type.of, item));
  if (type.kind === 'input') {
    const { fields } = type.input;
    if (typeof value !== 'object' || Object.keys(value).some((name) => !fields.has(name))) unfit();
    const entries = [...fields].map(([name, field]) => {
      const given: unknown = Reflect.get(value as object, name);
      return [name, received(label, field.type, given === undefined ? field.default : given)];
    });
    return Object.fromEntries(entries.filter(([, each]) => each !== undefined));
  }
  const { leaf, enum: named } = type as LeafRef;
  if (named) {
    const stored = [...named.values.values()].find((each) => each === value);
    return stored ?? named.values.get(value as string) ?? unfit();
  }
  try {
    return fromWire(leaf, toWire(leaf, value));
  } catch {
    return unfit();
  }
}

export function argumentsOf(owner: string, specs: ArgSpecs | undefined, names: Names): Arguments {
  return new Map(
    Object.entries(specs ?? {}).map(([name, spec]) => {
      const label = `${owner}(${name})`;
      checkName(label, name);
      if (typeof spec !== 'object' || spec === null || !('type' in spec)) {
        return [name, { type: inputType(label, spec, names) }];
      }
      checkOptions(label, spec, ['type', 'default', 'optional', 'description']);
      const declared = inputType(label, spec.type, names);
      const type: TypeRef = spec.optional ? ({ ...declared, nullable: true } as TypeRef) : declared;
      const value = spec.default === undefined ? undefined : received(label, type, spec.default);
      return [name, { type, default: value, description: spec.description }];
    }),
  );
}

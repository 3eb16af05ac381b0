// From declared types and arguments to the model's.
import { checkName, checkOptions, refuse } from './checks.ts';
import { LEAVES } from './leaves.ts';
import type { Arguments, Enum, InputType, Type, TypeRef } from './model.ts';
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
  const subject = (spec as { subject?: unknown } | null)?.subject ?? spec;
  const type =
    names.typeOf(subject) ??
    refuse(label, `returns ${nameOf(subject)}, which is not in "representations". Add it there.`);
  return { kind: 'object', type, nullable: true };
}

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

export function argumentsOf(owner: string, specs: ArgSpecs | undefined, names: Names): Arguments {
  return new Map(
    Object.entries(specs ?? {}).map(([name, spec]) => {
      const label = `${owner}(${name})`;
      checkName(label, name);
      if (typeof spec !== 'object' || spec === null || !('type' in spec)) {
        return [name, { type: inputType(label, spec, names) }];
      }
      checkOptions(label, spec, ['type', 'default', 'optional', 'description']);
      const type = inputType(label, spec.type, names);
      return [name, { ...spec, type: spec.optional ? { ...type, nullable: true } : type }];
    }),
  );
}

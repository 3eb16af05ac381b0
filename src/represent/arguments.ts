// The arguments in a selection, checked as GraphQL would check them.
import { LIST_ARGUMENTS } from '../plan/criteria.ts';
import { isRecord } from '../plan/keys.ts';
import { fromWire, toWire } from '../representation/leaves.ts';
import type { Arguments, Field, TypeRef, Values } from '../representation/model.ts';
import { badSelection } from './selection.ts';

function checkNames(label: string, given: Values, known: readonly string[]): void {
  const unknown = Object.keys(given).find((name) => !known.includes(name));
  if (unknown === undefined) return;
  badSelection(`${label} has no argument "${unknown}". It has: ${known.join(', ') || 'none'}.`);
}

function coerce(label: string, type: TypeRef, value: unknown): unknown {
  if (value == null) return type.nullable ? null : badSelection(`${label} is required.`);
  if (type.kind === 'list') {
    return (Array.isArray(value) ? value : [value]).map((item) => coerce(label, type.of, item));
  }
  if (type.kind === 'input') {
    return isRecord(value)
      ? declared(label, type.input.fields, value)
      : badSelection(`${label} must be an object.`);
  }
  if (type.kind !== 'leaf') return value;
  const values = type.enum && [...type.enum.values.values()];
  if (values && !values.includes(value as string)) {
    badSelection(`${label} must be one of: ${values.join(', ')}.`);
  }
  return fromWire(type.leaf, toWire(type.leaf, value, 'BAD_USER_INPUT'));
}

function declared(label: string, specs: Arguments, given: Values): Values {
  checkNames(label, given, [...specs.keys()]);
  const args: Record<string, unknown> = {};
  for (const [name, { type, default: fallback }] of specs) {
    const value = given[name] === undefined ? fallback : given[name];
    if (value !== undefined || !type.nullable)
      args[name] = coerce(`${label}(${name})`, type, value);
  }
  return args;
}

/** What a list's arguments mean is checked when its call is planned. */
export function argumentsFor({ label, origin, args }: Field, given: Values): Values {
  if (!('rows' in origin) || origin.kind === 'reference') return declared(label, args, given);
  checkNames(label, given, LIST_ARGUMENTS[origin.kind]);
  return given;
}

// From what user code returns to a value that the executor can store and write.
import { Collection, Reference, ScalarReference, Utils } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import { isRecord } from '../plan/keys.ts';
import { toWire } from '../representation/leaves.ts';
import type { Family, Model, Type, TypeRef } from '../representation/model.ts';
import { Dictionary, Failure, Found } from './values.ts';

export interface IntakeSettings {
  readonly model: Model;
  /** The id of an entity, or of a value that is its key. */
  idOf(family: Family, subject: unknown): string;
}

const DEEPEST = 200;

const isIterable = (value: unknown): value is Iterable<unknown> =>
  typeof value === 'object' && value !== null && Symbol.iterator in value;

/** Takes in one value of one field. */
export class Intake {
  /** Some part of it is an error. */
  failed = false;
  /** Some part of it is the caller's own object. */
  local = false;
  readonly #settings: IntakeSettings;
  readonly #label: string;

  constructor(settings: IntakeSettings, label: string) {
    this.#settings = settings;
    this.#label = label;
  }

  take(type: TypeRef, given: unknown, depth = 0): unknown {
    const wrapped = given instanceof Reference || given instanceof ScalarReference;
    const value: unknown = wrapped ? given.unwrap() : given;
    try {
      if (value == null) return null;
      if (value instanceof Error) throw value;
      if (type.kind === 'leaf') return toWire(type.leaf, value);
      if (type.kind === 'list') return this.#list(type.of, value, depth);
      if (type.kind === 'object') return this.#object(type.type, value);
      return this.#dynamic(type, value, depth);
    } catch (error) {
      this.failed = true;
      return new Failure(error);
    }
  }

  #refuse(problem: string, code: 'BAD_VALUE' | 'NO_REPRESENTATION' = 'BAD_VALUE'): never {
    throw new PashminaError(code, `${this.#label} ${problem}`);
  }

  #list(of: TypeRef, value: unknown, depth: number): unknown[] {
    if (value instanceof Collection && !value.isInitialized()) {
      this.#refuse('holds a collection that is not loaded. Load it, or name it in "needs".');
    }
    if (!isIterable(value)) this.#refuse('must be a list.');
    return Array.from(value, (item) => this.take(of, item, depth + 1));
  }

  #found(type: Type, object: object): Found {
    this.local = true;
    return new Found(type, type.family ? this.#settings.idOf(type.family, object) : object);
  }

  #object(type: Type, value: unknown): unknown {
    const actual = this.#settings.model.typeOf((value as object).constructor);
    const fits = type.family
      ? actual?.family === type.family || (!actual && !Utils.isEntity(value))
      : typeof value === 'object' && type.variants.includes((actual ?? type).own!);
    if (!fits)
      this.#refuse(`must be a ${type.name}, and not a ${(value as object).constructor?.name}.`);
    if (type.family) return this.#settings.idOf(type.family, value);
    return this.#found(actual ?? type, value as object);
  }

  #dynamic(type: TypeRef, value: unknown, depth: number): unknown {
    if (depth > DEEPEST) this.#refuse('holds a circular value.');
    if (typeof value === 'string' || typeof value === 'boolean') return value;
    if (typeof value === 'number') return toWire('Float', value);
    if (typeof value === 'bigint') return toWire('BigInt', value);
    if (value instanceof Date) return toWire('DateTime', value);
    if (value instanceof Uint8Array) return toWire('Bytes', value);

    const actual = this.#settings.model.typeOf((value as object).constructor);
    if (actual) return this.#found(actual, value as object);
    if (isRecord(value) || value instanceof Map) {
      this.local = true;
      const entries = value instanceof Map ? [...value] : Object.entries(value);
      return new Dictionary(
        entries.map(([key, item]) => {
          if (typeof key === 'object') this.#refuse('holds a Map whose keys are objects.');
          return [String(key), this.take(type, item, depth + 1)];
        }),
      );
    }
    if (Array.isArray(value) || value instanceof Set || value instanceof Collection) {
      return this.#list(type, value, depth);
    }
    const name = (value as object).constructor?.name;
    return this.#refuse(
      `holds a ${name}, which has no representation. Add representation(${name}, …) to "representations".`,
      'NO_REPRESENTATION',
    );
  }
}

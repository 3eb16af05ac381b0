// The only place where the context meets cached data: each answer that it gives becomes part of a key.
import type { EntityManager } from '@mikro-orm/core';
import { PashminaError } from '../errors.ts';
import type { Filters } from '../load/filters.ts';
import type { OrmCondition, Restriction, Restrictions } from '../load/restrictions.ts';
import type { Call, Demand } from '../plan/call.ts';
import { digest, isRecord, stableKey } from '../plan/keys.ts';
import type { Context } from '../representation/declaration.ts';
import type { Family, Guard, Variation } from '../representation/model.ts';
import { Failure } from './values.ts';

interface Answer {
  /** Empty when the answer is "no restriction". */
  readonly key: string;
  readonly value?: unknown;
  readonly failure?: Failure;
}

const UNRESTRICTED: Answer = { key: '' };

const failed = (error: unknown): Answer => ({ key: '!', failure: new Failure(error) });

/** A key up to this long costs less to repeat than to hash. */
const SHORT = 64;

function answerOf(demand: Guard | Variation, given: unknown): Answer {
  if (demand.kind === 'guard') return { key: given ? 'yes' : 'no', value: Boolean(given) };
  try {
    const key = stableKey(given);
    return { key: key.length > SHORT ? `#${digest(key)}` : key, value: given };
  } catch (error) {
    const { message } = error as Error;
    throw new PashminaError('UNSTABLE_KEY', `"vary" of ${demand.label}: ${message}`);
  }
}

export interface ViewerSettings {
  readonly context: Context;
  /** Its filters and their parameters apply. */
  readonly em: EntityManager | undefined;
  readonly schema: string | undefined;
  /** What the `scope` option returned. */
  readonly scope: unknown;
  readonly restrictions: Restrictions | undefined;
  readonly filters: Filters | undefined;
}

/** Asks `allow`, `vary`, `rows` and the ORM's filters about one request, each at most once. */
export class Viewer {
  readonly context: Context;
  readonly em: EntityManager | undefined;
  readonly schema: string | undefined;
  /** Something has been asked whose answer could differ for another viewer. */
  personal: boolean;
  readonly #restrictions: Restrictions | undefined;
  readonly #filters: Filters | undefined;
  readonly #scope: string;
  readonly #answers = new Map<Demand, Answer>();
  #asking: Map<Demand, Promise<unknown>> | undefined;

  constructor({ context, em, schema, scope, restrictions, filters }: ViewerSettings) {
    this.context = context;
    this.em = em;
    this.schema = schema;
    this.#restrictions = restrictions;
    this.#filters = filters;
    this.personal = schema !== undefined || scope !== undefined;
    this.#scope = this.personal ? digest(stableKey([schema, scope])) : '';
  }

  /** Everything below needs its demands settled first. Nothing is returned if they are already. */
  settle(demands: readonly Demand[]): Promise<unknown> | undefined {
    let waits: Promise<unknown>[] | undefined;
    for (const demand of demands) {
      if (this.#answers.has(demand)) continue;
      const wait = this.#asking?.get(demand) ?? this.#begin(demand);
      if (!wait) continue;
      waits ??= [];
      waits.push(wait);
    }
    return waits && Promise.all(waits);
  }

  /** The demands that have been settled. */
  get asked(): Demand[] {
    return [...this.#answers.keys()];
  }

  /** The part of a key that tells this viewer from any who answers the demands differently. */
  keyOf(demands: readonly Demand[]): string {
    let text = '';
    for (let index = 0; index < demands.length; index++) {
      const { key } = this.#answers.get(demands[index]!)!;
      if (key) text += `${index}=${key} `;
    }
    return text ? digest(text + this.#scope) : this.#scope;
  }

  /** The first guard that refuses. */
  refusing(guards: readonly Guard[]): Guard | undefined {
    return guards.find((guard) => !this.#answers.get(guard)!.value);
  }

  /** A guard that threw has refused, and its error must be seen. */
  threw(guard: Guard): boolean {
    return this.#answers.get(guard)!.failure !== undefined;
  }

  /** Why the viewer may not make the call, if so. */
  refusal({ guards }: Call): Failure | undefined {
    const guard = this.refusing(guards);
    if (!guard) return undefined;
    const forbidden = (): Error => new PashminaError('FORBIDDEN', `${guard.label} is not allowed.`);
    return this.#answers.get(guard)!.failure ?? new Failure(forbidden());
  }

  varied(variation: Variation): unknown {
    return this.#valueOf(variation);
  }

  restrictionOf(family: Family): Restriction | undefined {
    return this.#valueOf(family) as Restriction | undefined;
  }

  #valueOf(demand: Demand): unknown {
    const { value, failure } = this.#answers.get(demand)!;
    if (failure) throw failure.error;
    return value;
  }

  /** Nothing, if the answer is known at once. */
  #begin(demand: Demand): Promise<unknown> | undefined {
    const answer = demand.kind === 'family' ? this.#askRows(demand) : this.#ask(demand);
    if (!(answer instanceof Promise)) return void this.#answers.set(demand, answer);
    const wait = answer.catch(failed).then((given) => this.#answers.set(demand, given));
    this.#asking ??= new Map();
    this.#asking.set(demand, wait);
    return wait;
  }

  #ask(demand: Guard | Variation): Answer | Promise<Answer> {
    this.personal = true;
    try {
      const { context } = this;
      const given = demand.kind === 'guard' ? demand.allow(context) : demand.vary(context);
      if (typeof (given as Partial<PromiseLike<unknown>>)?.then !== 'function') {
        return answerOf(demand, given);
      }
      return Promise.resolve(given).then((value) => answerOf(demand, value));
    } catch (error) {
      return failed(error);
    }
  }

  #askRows(family: Family): Answer | Promise<Answer> {
    const filters = this.#filters!.on(this.em!, family);
    return filters || family.rows.size > 0 ? this.#restrict(family, filters) : UNRESTRICTED;
  }

  async #restrict(family: Family, filters: Promise<OrmCondition[]> | undefined): Promise<Answer> {
    const conditions = (await filters) ?? [];
    for (const [meta, rows] of family.rows) {
      this.personal = true;
      const where = await rows(this.context);
      if (where === undefined) continue;
      if (!isRecord(where)) {
        throw new PashminaError(
          'BAD_VALUE',
          `"rows" of ${meta.className} must return a condition object, or undefined for all rows.`,
        );
      }
      conditions.push({ meta, where });
    }
    if (conditions.length === 0) return UNRESTRICTED;
    this.personal = true;
    const restriction = this.#restrictions!.of(family, conditions, this.schema);
    return { key: restriction.key, value: restriction };
  }
}

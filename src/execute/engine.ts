import { EntityManager } from '@mikro-orm/core';
import type { Cache } from '../cache/cache.ts';
import { Lineage } from '../cache/lineage.ts';
import type { Change } from '../changes/change-log.ts';
import type { Catalog } from '../load/catalog.ts';
import { type Orm, sqlRunner } from '../load/database.ts';
import type { Prepared } from '../load/prepared.ts';
import { Restrictions } from '../load/restrictions.ts';
import { planCall } from '../plan/call.ts';
import type { Selection, Step } from '../plan/plan.ts';
import type { Context } from '../representation/declaration.ts';
import { addField, newType } from '../representation/field.ts';
import type { Family, Field, Model, TypeRef } from '../representation/model.ts';
import type { Limits } from './limits.ts';
import type { Observer } from './observer.ts';
import { type Answer, mutate, respond } from './responses.ts';
import { Session, type Shared } from './session.ts';
import { StandIns } from './stand-ins.ts';
import type { Trace } from './trace.ts';
import { openTransaction } from './transactions.ts';
import { Viewer } from './viewer.ts';

export interface EngineSettings {
  readonly model: Model;
  readonly limits: Limits;
  readonly observer: Observer;
  readonly orm: Orm | undefined;
  readonly prepared: Prepared | undefined;
  readonly catalog: Catalog | undefined;
  readonly cache: Cache | undefined;
  readonly publish: (changes: readonly Change[], transaction: unknown) => Promise<void>;
  readonly scope: ((ctx: Context) => unknown) | undefined;
}

/** Who asks, and how. */
export interface Asking {
  readonly context: Context;
  /** By default the context's, or else MikroORM's `RequestContext`. */
  readonly em?: EntityManager | undefined;
  readonly schema?: string | undefined;
  readonly cache?: boolean | undefined;
  /** The result has no place to be marked as stale, so `staleIfError` does not apply. */
  readonly freshOnly?: boolean;
  /** Stands for the request, where that makes several calls. */
  readonly request?: object | undefined;
  readonly trace?: Trace | undefined;
  /** The session will use no entry, so `scope` is not asked. */
  readonly unscoped?: boolean;
  /** That of the request's earlier session, so that nothing is asked twice. */
  readonly viewer?: Viewer;
}

/** A step that shows a value of the type, where no field of the model leads to the value. */
export function entryStep(name: string, type: TypeRef): Step {
  const field: Field = addField(newType('Pashmina'), name, { origin: { kind: 'part' }, type });
  const call = planCall({ ...field, label: name }, {});
  return { key: name, call, write: JSON.stringify, style: '' };
}

/** Opens sessions, and answers planned queries. Both front ends run on it. */
export class Engine implements Shared {
  readonly model: Model;
  readonly limits: Limits;
  readonly observer: Observer;
  readonly orm: Orm | undefined;
  readonly cache: Cache | undefined;
  readonly restrictions: Restrictions | undefined;
  readonly standIns = new StandIns();
  readonly lineage = new Lineage();
  readonly needEntities = new Set<Field>();
  readonly #settings: EngineSettings;
  readonly #root: Step;
  #unfiltered: { poll: object; families: Set<Family> } | undefined;

  constructor(settings: EngineSettings) {
    this.model = settings.model;
    this.limits = settings.limits;
    this.observer = settings.observer;
    this.orm = settings.orm;
    this.cache = settings.cache;
    this.restrictions = settings.orm && new Restrictions(settings.orm);
    this.#settings = settings;
    this.#root = entryStep('query', { kind: 'object', type: this.model.query, nullable: false });
  }

  /** A session that sees every write committed before this call. */
  async open(asking: Asking): Promise<Session> {
    const { orm, prepared, catalog, cache, scope } = this.#settings;
    const { context, trace } = asking;
    const given: unknown = asking.em ?? context.em;
    const ambient: EntityManager | undefined = orm?.em.getContext(false);
    const own = given instanceof EntityManager ? given.getContext(false) : ambient;
    // `transactional` hands its callback a fork, which the caller's entities know nothing of.
    const em = !openTransaction(own) && openTransaction(ambient) ? ambient : own;
    const transaction = openTransaction(em);
    const schema = asking.schema ?? em?.schema;

    // What a transaction sees may never be committed.
    const cached = cache && asking.cache !== false && !transaction;
    const opened = cached ? await cache.open(asking.request) : undefined;
    const view = opened?.staleFor !== undefined && asking.freshOnly ? undefined : opened;
    const run = transaction ? sqlRunner(orm!, transaction) : prepared?.read;
    const epoch = (view?.stamp ?? cache?.settings.follower.stamp)?.epoch ?? '';
    const pending = run && catalog?.layout(run, epoch, schema);
    const layout = pending instanceof Promise ? await pending : pending;
    let { viewer } = asking;
    if (!viewer) {
      const scoped = scope && !asking.unscoped ? ((await scope(context)) ?? null) : undefined;
      const { restrictions } = this;
      const unfiltered =
        em === orm?.em && view?.poll ? this.#unfilteredAfter(view.poll) : undefined;
      viewer = new Viewer({ context, em, schema, restrictions, scope: scoped, unfiltered });
    }
    return new Session(this, { viewer, view, layout, run, trace });
  }

  /**
   * Asking MikroORM about filters is a third of a hit's work. Requests that shared a poll had all
   * come before it, so what one of them learns afterwards is recent enough for the rest.
   */
  #unfilteredAfter(poll: object): Set<Family> {
    if (this.#unfiltered?.poll !== poll) this.#unfiltered = { poll, families: new Set() };
    return this.#unfiltered.families;
  }

  /**
   * Runs `work` in a session. If a row went missing between two of its reads, which only a
   * concurrent write can cause, work that is `repeatable` runs once more on the database alone.
   */
  run<T>(
    asking: Asking,
    work: (session: Session) => T | Promise<T>,
    repeatable = true,
  ): Promise<T> {
    this.observer.requests++;
    const traced = async (trace?: Trace): Promise<T> => {
      const own = trace ? { ...asking, trace } : asking;
      const session = await this.open(own);
      const working = work(session);
      const result = working instanceof Promise ? await working : working;
      session.view?.done();
      return session.torn && repeatable ? work(await this.open({ ...own, cache: false })) : result;
    };
    return this.observer.spans?.('pashmina.request', traced, asking.trace) ?? traced();
  }

  answer(selection: Selection, asking: Asking): Promise<Answer> {
    if (selection.type === this.model.mutation) {
      const work = (session: Session): Promise<Answer> =>
        mutate(session, selection, () => this.#afterWrite(session, asking));
      return this.run({ ...asking, cache: false }, work, false);
    }
    return this.run(asking, (session) => {
      const settling = session.viewer.settle(selection.demands);
      return settling
        ? settling.then(() => respond(session, this.#root, selection))
        : respond(session, this.#root, selection);
    });
  }

  /**
   * A session for a mutation's result. It reads everything from the database, and leaves it in the
   * cache, since those are the rows that the next requests would miss.
   */
  async #afterWrite(session: Session, asking: Asking): Promise<Session> {
    if (!this.cache) return session;
    const { viewer, trace } = session;
    const reopened = await this.open({ ...asking, viewer, trace, freshOnly: true });
    if (reopened.view) reopened.view.refreshing = true;
    return reopened;
  }

  /** Tells every process. Inside a transaction, they hear when it commits. */
  publish(changes: readonly Change[]): Promise<void> {
    return this.#settings.publish(changes, openTransaction(this.orm?.em.getContext(false)));
  }
}

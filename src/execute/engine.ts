import type { Cache } from '../cache/cache.ts';
import { Lineage } from '../cache/lineage.ts';
import type { Change } from '../changes/change-log.ts';
import type { Catalog } from '../load/catalog.ts';
import { type Orm, sqlRunner } from '../load/database.ts';
import type { Prepared } from '../load/prepared.ts';
import { Restrictions } from '../load/restrictions.ts';
import { planCall, readsContext } from '../plan/call.ts';
import type { Selection, Step } from '../plan/plan.ts';
import { addField, newType } from '../representation/field.ts';
import type { Field, Model, TypeRef } from '../representation/model.ts';
import { type Arrival, type Asking, Reception, type ReceptionSettings } from './arrival.ts';
import type { Limits } from './limits.ts';
import { mutate } from './mutations.ts';
import type { Observer } from './observer.ts';
import { ReadBack } from './read-back.ts';
import { type Answer, recall, respond } from './responses.ts';
import { Session, type Shared } from './session.ts';
import { stamping } from './stamping.ts';
import { StandIns } from './stand-ins.ts';
import type { Trace } from './trace.ts';
import { openTransaction } from './transactions.ts';

export interface EngineSettings extends ReceptionSettings {
  readonly model: Model;
  readonly limits: Limits;
  readonly observer: Observer;
  readonly prepared: Prepared | undefined;
  readonly catalog: Catalog | undefined;
  readonly publish: (changes: readonly Change[], transaction: unknown) => Promise<void>;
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
  readonly #reception: Reception;
  readonly #readBack: ReadBack | undefined;

  constructor(settings: EngineSettings) {
    this.model = settings.model;
    this.limits = settings.limits;
    this.observer = settings.observer;
    this.orm = settings.orm;
    this.cache = settings.cache;
    this.restrictions = settings.orm && new Restrictions(settings.orm);
    this.#settings = settings;
    this.#reception = new Reception(settings, this.restrictions);
    const log = this.cache?.settings.follower.log;
    this.#readBack = log?.stampOf && settings.prepared && new ReadBack(settings.prepared, log);
    this.#root = entryStep('query', { kind: 'object', type: this.model.query, nullable: false });
  }

  /** A session that sees every write committed before this call. */
  async open(asking: Asking): Promise<Session> {
    return this.#reception.receive(asking, (arrival) => this.#sessionOf(arrival, asking));
  }

  async #sessionOf(
    { view: shared, viewer, transaction, schema }: Arrival,
    { request, trace, stampsItself }: Asking,
  ): Promise<Session> {
    const view = shared?.own(request);
    const { orm, prepared, catalog, cache } = this.#settings;
    const run = transaction ? sqlRunner(orm!, transaction) : prepared?.read;
    const epoch = (view?.stamp ?? cache?.settings.follower.stamp)?.epoch ?? '';
    const pending = run && catalog?.layout(run, epoch, schema);
    const layout = pending instanceof Promise ? await pending : pending;
    const read = view && stampsItself ? stamping(run!, view, cache!.settings.follower.log) : run;
    return new Session(this, { viewer, view, layout, run: read, trace });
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
    return this.#traced(asking, (own) => this.#work(own, this.open(own), work, repeatable));
  }

  answer(selection: Selection, asking: Asking): Promise<Answer> {
    if (selection.type !== this.model.mutation) {
      return this.#traced(asking, (own) => this.#query(selection, own));
    }
    const work = (session: Session): Promise<Answer> =>
      mutate(session, selection, () => this.#afterWrite(session, asking), this.#readBack);
    return this.run({ ...asking, cache: false }, work, false);
  }

  /** Whether the user's code may be handed the context. If not, only its `em` is read. */
  showsContext({ type, demands, holes }: Selection): boolean {
    const runsCode = type === this.model.mutation || holes.size > 0 || demands.some(readsContext);
    return runsCode || this.#settings.scope !== undefined;
  }

  #traced<T>(asking: Asking, work: (asking: Asking) => Promise<T>): Promise<T> {
    this.observer.requests++;
    const traced = (trace?: Trace): Promise<T> => work(trace ? { ...asking, trace } : asking);
    return this.observer.spans?.('pashmina.request', traced, asking.trace) ?? traced();
  }

  async #work<T>(
    asking: Asking,
    opening: Promise<Session>,
    work: (session: Session) => T | Promise<T>,
    repeatable: boolean,
  ): Promise<T> {
    const session = await opening;
    const working = work(session);
    const result = working instanceof Promise ? await working : working;
    session.view?.done();
    return session.torn && repeatable ? work(await this.open({ ...asking, cache: false })) : result;
  }

  #query(selection: Selection, asking: Asking): Promise<Answer> {
    return this.#reception.receive(asking, (arrival) => {
      const reply = (): Answer | Promise<Answer> => this.#reply(selection, asking, arrival);
      return arrival.viewer.settle(selection.demands)?.then(reply) ?? reply();
    });
  }

  /** Most queries are hits, which need no session unless they are watched. */
  #reply(selection: Selection, asking: Asking, arrival: Arrival): Answer | Promise<Answer> {
    const { view, viewer } = arrival;
    const isWatched = asking.trace || this.observer.logger;
    const hit = view && !isWatched && recall(this, view, viewer, selection);
    if (hit) return hit;
    const work = async (session: Session): Promise<Answer> => {
      // A second attempt has a new viewer.
      await session.viewer.settle(selection.demands);
      return respond(session, this.#root, selection);
    };
    return this.#work(asking, this.#sessionOf(arrival, asking), work, true);
  }

  /**
   * A session for a mutation's result. It reads everything from the database, and leaves it in the
   * cache, since those are the rows that the next requests would miss.
   */
  async #afterWrite(session: Session, asking: Asking): Promise<Session> {
    if (!this.cache) return session;
    const { viewer, trace } = session;
    const stampsItself = this.cache.settings.follower.log.stampOf !== undefined;
    const reopened = await this.open({ ...asking, viewer, trace, freshOnly: true, stampsItself });
    if (reopened.view) reopened.view.refreshing = true;
    return reopened;
  }

  /** Tells every process. Inside a transaction, they hear when it commits. */
  publish(changes: readonly Change[]): Promise<void> {
    return this.#settings.publish(changes, openTransaction(this.orm?.em.getContext(false)));
  }
}

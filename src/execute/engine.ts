import { EntityManager } from '@mikro-orm/core';
import type { Cache } from '../cache/cache.ts';
import { Entry } from '../cache/entry.ts';
import type { CacheView } from '../cache/view.ts';
import type { Change } from '../changes/change-log.ts';
import type { Catalog } from '../load/catalog.ts';
import { type Orm, sqlRunner } from '../load/database.ts';
import { Restrictions } from '../load/restrictions.ts';
import { planCall } from '../plan/call.ts';
import type { Selection, Step } from '../plan/plan.ts';
import type { Context } from '../representation/declaration.ts';
import { addField, newType } from '../representation/field.ts';
import type { Field, Model, TypeRef } from '../representation/model.ts';
import { fillHoles } from './holes.ts';
import { exceeded, type Limits } from './limits.ts';
import type { Observer } from './observer.ts';
import { type FieldError, propagate } from './propagation.ts';
import { Session, type Shared } from './session.ts';
import { StandIns } from './stand-ins.ts';
import type { Trace } from './trace.ts';
import { openTransaction } from './transactions.ts';
import { build } from './tree.ts';
import { ROOT } from './values.ts';
import { Viewer } from './viewer.ts';

export interface EngineSettings {
  readonly model: Model;
  readonly limits: Limits;
  readonly observer: Observer;
  readonly orm: Orm | undefined;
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
  /** Stands for the request, where that makes several calls. */
  readonly request?: object | undefined;
  readonly trace?: Trace | undefined;
  /** The session will use no entry, so `scope` is not asked. */
  readonly unscoped?: boolean;
}

/** The answer to a query: JSON text, or where there are errors, parsed data. */
export type Answer = {
  /** It could differ for another viewer. */
  readonly personal: boolean;
  /** See `CacheView.staleFor`. */
  readonly staleFor: number | undefined;
} & (
  | {
      readonly text: string;
      /** The response entry, if the text is exactly its value. */
      readonly entry: Entry<string> | undefined;
      readonly errors?: undefined;
    }
  | { readonly data: unknown; readonly errors: readonly FieldError[] }
);

/** A step that shows a value of the type, where no field of the model leads to the value. */
export function entryStep(name: string, type: TypeRef, parts: Partial<Step> = {}): Step {
  const field: Field = addField(newType('Pashmina'), name, { origin: { kind: 'part' }, type });
  const call = planCall({ ...field, label: name }, {});
  return { key: name, call, write: JSON.stringify, style: '', ...parts };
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
  readonly needEntities = new Set<Field>();
  readonly #settings: EngineSettings;
  readonly #root: Step;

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
    const { orm, catalog, cache, scope } = this.#settings;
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
    const view: CacheView | undefined = cached ? await cache.open(asking.request) : undefined;
    const run = orm && sqlRunner(orm, transaction);
    const epoch = (view?.stamp ?? cache?.settings.follower.stamp)?.epoch ?? '';
    const pending = run && catalog?.layout(run, epoch, schema);
    const layout = pending instanceof Promise ? await pending : pending;
    const scoped = scope && !asking.unscoped ? ((await scope(context)) ?? null) : undefined;
    const { restrictions } = this;
    const viewer = new Viewer({ context, em, schema, restrictions, scope: scoped });
    return new Session(this, { viewer, view, layout, run, trace });
  }

  /**
   * Runs `work` in a session. If a row went missing between two of its reads, which only a
   * concurrent write can cause, it runs once more on the database alone.
   */
  run<T>(asking: Asking, work: (session: Session) => Promise<T>): Promise<T> {
    this.observer.requests++;
    const traced = (trace?: Trace): Promise<T> =>
      this.#run(trace ? { ...asking, trace } : asking, work);
    return this.observer.spans?.('pashmina.request', traced, asking.trace) ?? traced();
  }

  async #run<T>(asking: Asking, work: (session: Session) => Promise<T>): Promise<T> {
    const session = await this.open(asking);
    const result = await work(session);
    return session.torn ? work(await this.open({ ...asking, cache: false })) : result;
  }

  query(selection: Selection, asking: Asking): Promise<Answer> {
    return this.run(asking, async (session) => {
      const { viewer, view, markers } = session;
      await viewer.settle(selection.demands);
      markers.expect(selection);
      const about = { kind: 'response', type: selection.type.name } as const;
      const shelf = session.shelf(about, selection.hash, selection.demands, async () => {
        const job = { step: { ...this.#root, selection }, value: ROOT, owner: '' };
        const [{ value, tags, expires }] = (await build(session, [job])) as [Entry<string>];
        return [new Entry(value, tags, expires === Infinity ? session.expiry(expires) : expires)];
      });
      const entry = shelf.peek('') ?? (await shelf.get(['']))[0]!;
      const text = selection.holes.size > 0 ? await fillHoles(session, entry) : entry.value;
      this.checkSize(text);

      const { personal } = viewer;
      const staleFor = view?.staleFor;
      if (markers.errors.length > 0)
        return { personal, staleFor, ...propagate(text, selection, markers) };
      return { personal, staleFor, text, entry: text === entry.value ? entry : undefined };
    });
  }

  /** Tells every process. Inside a transaction, they hear when it commits. */
  publish(changes: readonly Change[]): Promise<void> {
    return this.#settings.publish(changes, openTransaction(this.orm?.em.getContext(false)));
  }

  /** The exact check, after those that count characters and leave out commas. */
  checkSize(text: string): void {
    const { responseBytes } = this.limits;
    if (text.length * 3 > responseBytes && Buffer.byteLength(text) > responseBytes) {
      throw exceeded(this.limits, 'responseBytes');
    }
  }
}

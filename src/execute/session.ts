import { type EntityManager, FlushMode, type ForkOptions } from '@mikro-orm/core';
import { Entry } from '../cache/entry.ts';
import type { Lineage } from '../cache/lineage.ts';
import type { CacheView } from '../cache/view.ts';
import { type Tag, UNKNOWN } from '../changes/tags.ts';
import type { Layout } from '../load/catalog.ts';
import type { Raw } from '../load/columns.ts';
import { idOfObject, idOfValues } from '../load/ids.ts';
import type { Link } from '../load/link.ts';
import { LOADS, type Loads } from '../load/loads.ts';
import type { Loaded } from '../load/nodes.ts';
import type { KeyList, RunRead } from '../load/prepared.ts';
import type { Restriction, Restrictions } from '../load/restrictions.ts';
import { sourceOf } from '../load/source.ts';
import type { Reader } from '../load/statement.ts';
import type { Demand } from '../plan/call.ts';
import type { Selection } from '../plan/plan.ts';
import type { Family, Field, Model, Row } from '../representation/model.ts';
import { exceeded, type Limits } from './limits.ts';
import { Markers } from './markers.ts';
import type { EntryKind, Observer } from './observer.ts';
import { type Fill, Shelf } from './shelf.ts';
import { type StandIns, standInId } from './stand-ins.ts';
import type { Trace } from './trace.ts';
import { openTransaction } from './transactions.ts';
import type { Viewer } from './viewer.ts';

/** The time to live that holds for a row of any of the family's types. */
export const leastTtl = (family: Family): number =>
  Math.min(...[...family.variants.values()].map((type) => type.ttl));

/** The prefix of every response's key. */
export const RESPONSES = 'response ';

/** What all of one Pashmina's requests share. */
export interface Shared {
  readonly model: Model;
  readonly limits: Limits;
  readonly observer: Observer;
  readonly standIns: StandIns;
  /** For any code that builds entries without waiting. */
  readonly lineage: Lineage;
  /** Live fields whose `load` has turned out to read more than a stand-in has. */
  readonly needEntities: Set<Field>;
  readonly restrictions: Restrictions | undefined;
}

export interface SessionSettings {
  readonly viewer: Viewer;
  readonly view: CacheView | undefined;
  /** Both are absent where there is no ORM. */
  readonly layout: Layout | undefined;
  readonly run: RunRead | undefined;
  readonly trace?: Trace | undefined;
}

/** One request's reads: who asks, what is known so far, and what has been spent. */
export class Session implements Reader {
  readonly shared: Shared;
  readonly model: Model;
  readonly viewer: Viewer;
  readonly view: CacheView | undefined;
  readonly trace: Trace | undefined;
  readonly markers = new Markers();
  /** Replace them to show something other than what the database holds, with no cache. */
  loads: Loads = LOADS;
  /** Sees each entity that user code hands over, and gives the id of one that has no row yet. */
  draftId: ((entity: object) => string | undefined) | undefined;
  /** Told of a mutation's value, when all that is left is to commit. */
  beforeCommit: ((em: EntityManager, link: Link, value: unknown) => void) | undefined;
  /** Plain objects that declare an identity are cached by it. */
  cachesIdentities = false;
  /** A link named a row that had gone by the time it was read. */
  torn = false;
  ranLive = false;
  readonly #settings: SessionSettings;
  /** These three are made on first use, since a hit needs none. */
  #shelves: Map<string, Shelf<unknown>> | undefined;
  #nodes: Map<Family, Shelf<Row | null>> | undefined;
  #forks: Set<unknown> | undefined;
  #rows = 0;

  constructor(shared: Shared, settings: SessionSettings) {
    this.shared = shared;
    this.model = shared.model;
    this.viewer = settings.viewer;
    this.view = settings.view;
    this.trace = settings.trace;
    this.#settings = settings;
    if (this.view && (this.trace || shared.observer.logger)) this.view.misses ??= new Map();
    this.trace?.follow(this);
  }

  get layout(): Layout {
    return this.#settings.layout!;
  }

  get restrictions(): Restrictions {
    return this.shared.restrictions!;
  }

  restrictionOf(family: Family): Restriction | undefined {
    return this.viewer.restrictionOf(family);
  }

  async select(sql: string, most = Infinity, keys?: KeyList): Promise<Raw[]> {
    const { limits } = this.shared;
    // The first hundredth is not taken off, so that a small request's statements do not vary.
    const left = Math.max(0, limits.rows - (this.#rows * 100 < limits.rows ? 0 : this.#rows));
    const limited = most > left ? `${sql} limit ${left + 1}` : sql;
    // Policies often call functions that are falsely marked immutable, which a kept plan would freeze.
    const reading = this.#settings.run!(limited, this.layout.hasPolicies ? undefined : keys);
    const raws = await (this.trace?.statement(limited, reading) ?? reading);
    this.count(raws.length);
    return raws;
  }

  /** Notes a statement that read so many rows. */
  count(rows: number): void {
    const { limits, observer } = this.shared;
    observer.statements++;
    observer.rows += rows;
    this.#rows += rows;
    if (this.#rows > limits.rows) throw exceeded(limits, 'rows');
  }

  /** An empty entity manager with the request's filters, schema and transaction. */
  fork(options?: ForkOptions): EntityManager {
    const { em, schema } = this.viewer;
    const fork = em!.fork({
      schema,
      flushMode: FlushMode.COMMIT,
      keepTransactionContext: openTransaction(em) !== undefined,
      disableContextResolution: true,
      ...options,
    });
    this.#forks ??= new Set();
    this.#forks.add(fork);
    return fork;
  }

  isOwnFork(em: unknown): boolean {
    return this.#forks?.has(em) ?? false;
  }

  idOf(family: Family, subject: unknown): string {
    const source = sourceOf(this.layout, family);
    if (typeof subject !== 'object' || Array.isArray(subject) || subject instanceof Date) {
      return idOfValues(source, family, [subject].flat());
    }
    const object = subject as object;
    return standInId(object) ?? this.draftId?.(object) ?? idOfObject(source, family, object);
  }

  /** When an entry made now expires. Without a cache, it is never stored. */
  expiry(ttl: number): number {
    if (!this.view) return 0;
    return ttl === Infinity ? this.view.expires : this.view.now + ttl;
  }

  entry<V>(value: V, tagsOf: () => readonly Tag[], ttl: number, local = false): Entry<V> {
    if (!this.view) return new Entry(value);
    const tags = tagsOf();
    return new Entry(value, tags, tags.includes(UNKNOWN) ? 0 : this.expiry(ttl), local);
  }

  entries<V>({ values, tagsAt }: Loaded<V>, ttl: number): Entry<V>[] {
    return values.map((value, index) => this.entry(value, () => tagsAt(index), ttl));
  }

  /** The shelf of a name, for the viewer's answers to the demands. */
  shelf<V>(
    about: { readonly kind: EntryKind; readonly type: string },
    name: string,
    demands: readonly Demand[],
    fill?: Fill<V>,
  ): Shelf<V> {
    const prefix = `${about.kind} ${name} ${this.viewer.keyOf(demands)} `;
    this.#shelves ??= new Map();
    let shelf = this.#shelves.get(prefix) as Shelf<V> | undefined;
    if (!shelf) {
      shelf = this.#newShelf(about.kind, about.type, prefix, fill);
      this.#shelves.set(prefix, shelf as Shelf<unknown>);
    }
    return shelf;
  }

  /** `owner` names the family, or the type with an identity, whose ids they are kept by. */
  subtrees({ type, hash, demands }: Selection, owner: string): Shelf<string> {
    return this.shelf({ kind: 'subtree', type: type.name }, hash + owner, demands);
  }

  /** For the request's one response. */
  responses<V>(fill: Fill<V>): Shelf<V> {
    return this.#newShelf('response', this.model.query.name, RESPONSES, fill);
  }

  nodes(family: Family): Shelf<Row | null> {
    this.#nodes ??= new Map();
    let shelf = this.#nodes.get(family);
    if (!shelf) {
      const type = family.variants.get('')?.name ?? family.root.className;
      shelf = this.shelf({ kind: 'node', type }, type, [family], async (ids) =>
        this.#nodeEntries(family, await this.loads.nodes(this, family, ids)),
      );
      this.#nodes.set(family, shelf);
    }
    return shelf;
  }

  /** Keeps nodes that came with a link. */
  prime(family: Family, nodes: Loaded<Row>): void {
    const shelf = this.nodes(family);
    for (const entry of this.#nodeEntries(family, nodes)) shelf.put(entry.value[0], entry);
  }

  #newShelf<V>(kind: EntryKind, type: string, prefix: string, fill?: Fill<V>): Shelf<V> {
    const { view, trace } = this;
    const { observer } = this.shared;
    const counter = observer.counter(kind, type);
    return new Shelf({ view, observer, counter, prefix, fill, trace });
  }

  #nodeEntries<V extends Row | null>(family: Family, { values, tagsAt }: Loaded<V>): Entry<V>[] {
    const least = leastTtl(family);
    return values.map((row, index) => {
      const ttl = row && family.discriminator ? family.variants.get(row[1])?.ttl : least;
      return this.entry(row, () => tagsAt(index), ttl ?? least);
    });
  }
}

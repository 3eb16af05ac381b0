// Reading, computing, writing and expiring fragments.

import type { Entry } from '../cache/entry.ts';
import { type Tag, UNKNOWN } from '../changes/tags.ts';
import { checkOptionNames } from '../errors.ts';
import type { Engine } from '../execute/engine.ts';
import type { Session } from '../execute/session.ts';
import type { Demand } from '../plan/call.ts';
import { milliseconds } from '../representation/checks.ts';
import type { Duration } from '../representation/declaration.ts';
import { hasChangedColumns } from './entity-state.ts';
import { demandsOf, Fragment, type Stored } from './fragment.ts';
import { type FragmentKey, KeyReader, keyLabel, prefixLabel } from './fragment-keys.ts';
import { HoleMarkers, jsonOf } from './fragment-text.ts';
import { Outdated } from './outdated.ts';
import { type CallOptions, Scope, type Scopes } from './scopes.ts';

/** Options of a fragment. */
export interface FragmentOptions extends CallOptions {
  /** Default: the cache's. It never outlives anything that was read inside it. */
  readonly ttl?: Duration | undefined;
  /** What it depends on beyond its key and what it reads: entities, types, queries and tags. */
  readonly dependsOn?: readonly (string | object)[] | undefined;
  /** Any JSON value, kept beside it for `fragments.read`. */
  readonly metadata?: unknown;
}

export type Compute = (hole: (name: string) => string) => unknown;

const OPTIONS = ['context', 'cache', 'refresh', 'ttl', 'dependsOn', 'metadata', 'holes'];

/** A session, and a key read in it. */
interface Opened {
  readonly session: Session;
  readonly request: object;
  readonly reader: KeyReader;
  readonly key: { readonly name: string; readonly path: string };
}

export class Fragments {
  readonly #engine: Engine;
  readonly #scopes: Scopes;
  readonly #demands: Map<string, Demand>;
  readonly #outdated: Outdated | undefined;

  constructor(engine: Engine, scopes: Scopes) {
    this.#engine = engine;
    this.#scopes = scopes;
    this.#demands = demandsOf(engine.model);
    this.#outdated = engine.orm && new Outdated(engine.orm);
  }

  async fetch(key: FragmentKey, options: FragmentOptions, compute: Compute): Promise<Stored> {
    checkOptionNames('A fragment', options, OPTIONS);
    const outer = this.#scopes.current;
    try {
      // Other processes, and fragments around this one, must give up the value that it replaces.
      if (options.refresh && options.cache !== false) await this.expire(key, options);
      const opened = await this.#open(key, options);
      const { fragment, entry } = await this.#findOrFill(opened, options, compute);
      outer?.absorb(opened.session, [entry], fragment.demandsIn(entry));
      if (options.refresh) await opened.session.view?.flush();
      return entry.value;
    } catch (error) {
      outer?.lineage.expireBy(0);
      throw error;
    }
  }

  /** A fragment around this call depends on what it finds, and also on its finding nothing. */
  async read(key: FragmentKey, options: CallOptions): Promise<Entry<Stored> | undefined> {
    const { session, key: named } = await this.#open(key, options);
    const fragment = new Fragment(session, named.name, this.#demands);
    const entry = session.view && (await fragment.find());
    const outer = this.#scopes.current;
    if (entry) outer?.absorb(session, [entry], fragment.demandsIn(entry));
    else outer?.lineage.expireBy(0);
    return entry;
  }

  async expire(key: FragmentKey, { context }: CallOptions = {}): Promise<void> {
    const { name } = (await this.#open(key, { context, cache: false }, true)).key;
    await this.#engine.publish([{ op: 'label', label: keyLabel(name) }]);
  }

  async expirePrefix(prefix: FragmentKey): Promise<void> {
    const text =
      typeof prefix === 'string'
        ? prefix
        : (await this.#open(prefix, { cache: false }, true)).key.path;
    await this.#engine.publish([{ op: 'label', label: prefixLabel(text) }]);
  }

  async #open(given: FragmentKey, options: FragmentOptions, unscoped = false): Promise<Opened> {
    const engine = this.#engine;
    const asking = this.#scopes.asking(engine, [given, options.dependsOn], options);
    const request = asking.request ?? {};
    engine.observer.requests++;
    const session = await engine.open({ ...asking, request, unscoped });
    const reader = new KeyReader(session);
    const key = reader.key(given);
    for (const dependency of options.dependsOn ?? []) reader.dependOn(dependency);
    const drafted = [...reader.entities].some((entity) => hasChangedColumns(engine.orm!, entity));
    if (drafted && session.view) return this.#open(given, { ...options, cache: false });
    return { session, request, reader, key };
  }

  async #findOrFill(
    opened: Opened,
    options: FragmentOptions,
    compute: Compute,
  ): Promise<{ fragment: Fragment; entry: Entry<Stored> }> {
    const { session, reader, key } = opened;
    let fragment = new Fragment(session, key.name, this.#demands);
    const fill = (): Promise<Entry<Stored>> => this.#fill(opened, fragment, options, compute);
    if (!session.view) return { fragment, entry: await fill() };
    session.view.refreshing = !!options.refresh;

    let entry = await fragment.find();
    // What is made from an entity older than its row is kept apart, for callers with the same values.
    const held = entry ? '' : await this.#outdated?.keyOf(reader.entities);
    if (held) {
      fragment = new Fragment(session, key.name + held, this.#demands);
      entry = await fragment.find();
    }
    // A fragment inside one of the same key would wait for itself.
    const outer = this.#scopes.current;
    const repeats = outer && [outer, ...outer.ancestors].some(({ name }) => name === key.name);
    return { fragment, entry: entry ?? (await (repeats ? fill() : fragment.share(fill))) };
  }

  async #fill(
    { session, request, reader, key }: Opened,
    fragment: Fragment,
    options: FragmentOptions,
    compute: Compute,
  ): Promise<Entry<Stored>> {
    const ttl = milliseconds('A fragment', options.ttl, Infinity);
    const metadata = jsonOf(options.metadata);
    const markers = new HoleMarkers();
    const parent = this.#scopes.current;
    const scope = new Scope({ parent, session, request, name: key.name, nonce: markers.nonce });
    const expiryTags = reader.expiryTags(key);
    const tags: Tag[] = [...expiryTags, ...reader.tags, ...(await reader.typeTags())];
    scope.absorb(session, [], [...reader.families]);
    scope.lineage.add({ tags, expires: tags.includes(UNKNOWN) ? 0 : session.expiry(ttl) });

    const pieces = markers.cut(await this.#scopes.run(scope, () => compute(markers.hole)));
    const stored = fragment.describe(await scope.demands(), pieces, metadata);
    // The marker of an outer fragment's hole means nothing to any later call.
    const borrowed = scope.ancestors.some(({ nonce }) =>
      pieces.some((piece) => piece.includes(nonce)),
    );
    const entry = scope.lineage.finish(stored, borrowed);
    fragment.put(entry, { tags: expiryTags });
    return entry;
  }
}

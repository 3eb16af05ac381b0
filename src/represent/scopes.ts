// What a fragment comes to depend on while it is computed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { helper } from '@mikro-orm/core';
import type { Entry } from '../cache/entry.ts';
import { Lineage } from '../cache/lineage.ts';
import type { Asking } from '../execute/arrival.ts';
import type { Engine } from '../execute/engine.ts';
import type { Session } from '../execute/session.ts';
import type { Viewer } from '../execute/viewer.ts';
import { type Demand, readsContext } from '../plan/call.ts';
import type { Context } from '../representation/declaration.ts';
import { managerOf } from './entity-state.ts';
import { isQuery } from './queries.ts';
import { anchorOf } from './subjects.ts';

/** Options of every call that reads. */
export interface CallOptions {
  /** What `allow`, `rows`, `vary` and live fields see. Inside a fragment, the fragment's by default. */
  readonly context?: Context | undefined;
  /** `false` neither reads nor writes the cache. */
  readonly cache?: boolean | undefined;
  /** Ignores what is cached, and replaces it. */
  readonly refresh?: boolean | undefined;
}

const NOBODY: Context = Object.freeze({});

export class Scope {
  readonly parent: Scope | undefined;
  readonly session: Session;
  readonly request: object;
  /** Of its key. */
  readonly name: string;
  /** In the markers of its named holes. */
  readonly nonce: string;
  readonly lineage = new Lineage();
  readonly #asked: { viewer: Viewer; demands: readonly Demand[] }[] = [];

  constructor(parts: Pick<Scope, 'parent' | 'session' | 'request' | 'name' | 'nonce'>) {
    this.parent = parts.parent;
    this.session = parts.session;
    this.request = parts.request;
    this.name = parts.name;
    this.nonce = parts.nonce;
  }

  get ancestors(): Scope[] {
    return this.parent ? [this.parent, ...this.parent.ancestors] : [];
  }

  /** Something inside read these entries, having asked these things about its viewer. */
  absorb(session: Session, entries: readonly Entry[], demands: readonly Demand[]): void {
    const { view, viewer, ranLive } = session;
    const sameHistory = view && view.stamp.epoch === this.session.view?.stamp.epoch;
    if (!sameHistory || ranLive) this.lineage.expireBy(0);
    for (const entry of entries) this.lineage.add(entry);
    this.#asked.push({ viewer, demands });
  }

  /**
   * All that was asked inside, which joins the fragment's key. If it was asked of another viewer
   * than the fragment's, no key can cover it, and the fragment is not stored.
   */
  async demands(): Promise<Demand[]> {
    const own = this.session.viewer;
    const all = [...new Set(this.#asked.flatMap(({ demands }) => demands))];
    const isForeign = ({
      viewer,
      demands,
    }: {
      viewer: Viewer;
      demands: readonly Demand[];
    }): boolean =>
      viewer.context !== own.context && (demands.some(readsContext) || viewer.keyOf([]) !== '');
    if (!this.#asked.some(isForeign)) {
      await own.settle(all);
      if (this.#asked.every(({ viewer, demands }) => viewer.keyOf(demands) === own.keyOf(demands)))
        return all;
    }
    this.lineage.expireBy(0);
    return [];
  }
}

export class Scopes {
  readonly #storage = new AsyncLocalStorage<Scope>();

  get current(): Scope | undefined {
    return this.#storage.getStore();
  }

  run<T>(scope: Scope, compute: () => T): T {
    return this.#storage.run(scope, compute);
  }

  /** Who asks, for a call about the subject. */
  asking({ orm }: Engine, subject: unknown, options: CallOptions): Asking {
    const { current } = this;
    const context = options.context ?? current?.session.viewer.context ?? NOBODY;
    const anchor = orm && anchorOf(subject);
    const held = anchor && (isQuery(anchor) ? anchor.em : managerOf(anchor));
    const ambient = orm?.em.getContext(false);
    // A transaction decides what the caller sees, whichever entity manager has it.
    const em = held?.isInTransaction() || (!context.em && !held?.global) ? held : undefined;
    const own = anchor && !isQuery(anchor) && helper(anchor).__meta.schema === '*';
    return {
      context,
      em,
      schema: own ? helper(anchor).getSchema() : undefined,
      cache: options.cache,
      freshOnly: true,
      request: current?.request ?? options.context ?? (ambient?.global ? undefined : ambient),
    };
  }
}

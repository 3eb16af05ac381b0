// Fragments and memoised methods, as users call them.
import { checkOptionNames, PashminaError } from '../errors.ts';
import type { Engine } from '../execute/engine.ts';
import { invalidate } from '../execute/invalidation.ts';
import type { Eventually } from '../representation/declaration.ts';
import type { FragmentKey } from './fragment-keys.ts';
import { filled, type HoleValues } from './fragment-text.ts';
import { type Compute, type FragmentOptions, Fragments } from './fragments.ts';
import type { CallOptions, Scopes } from './scopes.ts';

/** Makes a fragment's value. `hole(name)` gives text to stand where a value of each call's goes. */
type Making<T> = (hole: (name: string) => string) => Eventually<T>;

/** Options of `cached`. */
export interface CachedOptions extends Pick<FragmentOptions, 'ttl' | 'dependsOn' | 'context'> {
  /** The object's identity, if it is no entity and its representation declares none. */
  readonly key?: FragmentKey | undefined;
  /** Runs each call, and replaces what was cached. */
  readonly recache?: boolean | undefined;
}

/** The object, with each method returning a promise. */
export type Cached<T> = {
  [Name in keyof T]: T[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : T[Name];
};

/** Caches values that code makes. */
export interface Remembering {
  /**
   * Caches text or JSON. It depends on the entities in its key, and on each `represent()` and
   * fragment inside it.
   *
   * ```ts
   * await pashmina.fragment(['card', recipe], { ttl: '5m' }, () => render(recipe));
   * await pashmina.fragment('hello', { holes: { name } }, (hole) => `Hello, ${hole('name')}`);
   * ```
   */
  fragment<T>(
    key: FragmentKey,
    options: FragmentOptions & { readonly holes: readonly HoleValues[] },
    compute: Making<T>,
  ): Promise<T[]>;
  fragment<T>(
    key: FragmentKey,
    options: FragmentOptions & { readonly holes?: HoleValues },
    compute: Making<T>,
  ): Promise<T>;
  fragment<T>(key: FragmentKey, compute: Making<T>): Promise<T>;
  readonly fragments: {
    /** The fragment, if the cache has one that is still true. */
    read<T = unknown>(
      key: FragmentKey,
      options?: Pick<CallOptions, 'context'> & { readonly holes?: HoleValues },
    ): Promise<{ value: T; metadata: unknown; expires: Date } | undefined>;
    /** Replaces the fragment, in every process. */
    write(key: FragmentKey, value: unknown, options?: FragmentOptions): Promise<void>;
    exists(key: FragmentKey, options?: Pick<CallOptions, 'context'>): Promise<boolean>;
    expire(key: FragmentKey): Promise<void>;
    /** Those whose keys, joined by `/`, start with the text; or whose keys start with the list. */
    expirePrefix(prefix: FragmentKey): Promise<void>;
    /** Those that have the tag in `dependsOn`. */
    expireTag(tag: string): Promise<void>;
  };
  /**
   * Memoises an object's methods, by its identity, the method and all of the arguments.
   *
   * ```ts
   * await pashmina.cached(recipe, { ttl: '1h' }).shoppingList(4);
   * ```
   */
  cached<T extends object>(object: T, options?: CachedOptions): Cached<T>;
}

export function remembering(engine: Engine, scopes: Scopes): Remembering {
  const fragments = new Fragments(engine, scopes);

  async function fragment(key: FragmentKey, ...rest: unknown[]): Promise<never> {
    const compute = rest.at(-1);
    const options = ((rest.length > 1 && rest[0]) || {}) as FragmentOptions & {
      holes?: HoleValues;
    };
    if (typeof compute !== 'function') {
      throw new PashminaError(
        'BAD_VALUE',
        "A fragment's last argument is the function that makes it.",
      );
    }
    const { pieces = [] } = await fragments.fetch(key, options, compute as Compute);
    const { holes } = options;
    return (
      Array.isArray(holes) ? holes.map((each) => filled(pieces, each)) : filled(pieces, holes)
    ) as never;
  }

  function cached<T extends object>(object: T, options: CachedOptions = {}): Cached<T> {
    checkOptionNames('cached', options, ['ttl', 'key', 'recache', 'dependsOn', 'context']);
    const { key, recache: refresh, ...rest } = options;
    const { of } = engine.model.identify(object);
    const identified = of?.kind === 'family' || of?.identity !== undefined;
    const name = object.constructor?.name ?? 'Object';
    if (key === undefined && !identified) {
      throw new PashminaError(
        'UNSTABLE_KEY',
        `This ${name} has no identity. Give one: cached(object, { key }), or "identity" in its representation.`,
      );
    }
    const identity = [...(identified ? [object] : [name]), ...(key === undefined ? [] : [key])];
    // The target is a blank, since a proxy may not hide the methods of a frozen object.
    return new Proxy({} as Cached<T>, {
      get(_, method) {
        const member: unknown = Reflect.get(object, method);
        if (
          typeof member !== 'function' ||
          typeof method === 'symbol' ||
          method in Object.prototype
        ) {
          return typeof member === 'function' && method !== 'constructor'
            ? member.bind(object)
            : member;
        }
        return (...args: unknown[]) =>
          fragment(['cached', ...identity, method, args], { ...rest, refresh }, () =>
            member.apply(object, args),
          );
      },
    });
  }

  return {
    fragment,
    cached,
    fragments: {
      async read<T>(key: FragmentKey, options: CallOptions & { holes?: HoleValues } = {}) {
        const entry = await fragments.read(key, options);
        if (!entry) return undefined;
        const { pieces = [], metadata } = entry.value;
        const value = filled(pieces, options.holes) as T;
        return {
          value,
          metadata: metadata && JSON.parse(metadata),
          expires: new Date(entry.expires),
        };
      },
      async write(key, value, options) {
        await fragments.fetch(key, { ...options, refresh: true }, () => value);
      },
      exists: async (key, options = {}) => (await fragments.read(key, options)) !== undefined,
      expire: (key) => fragments.expire(key),
      expirePrefix: (prefix) => fragments.expirePrefix(prefix),
      expireTag: (tag) => invalidate(engine, String(tag), undefined),
    },
  };
}

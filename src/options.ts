import type { Store } from './cache/store.ts';
import { checkOptionNames, misconfigured } from './errors.ts';
import { DEFAULT_LIMITS, type Limits } from './execute/limits.ts';
import type { Logger } from './execute/observer.ts';
import type { Orm } from './load/database.ts';
import type { ChangesOption } from './logs.ts';
import { isRecord } from './plan/keys.ts';
import type { Declarations } from './representation/build.ts';
import { milliseconds } from './representation/checks.ts';
import type { Context, Duration, Eventually } from './representation/declaration.ts';
import { checkServerOptions, type ServerOptions } from './server/app.ts';
import type { ToolOptions } from './server/tools.ts';

/** The cache, in full. */
export interface CacheOptions {
  /** Where other processes can use the entries: a URL or a `Store`. By default there is none. */
  readonly store?: string | Store | undefined;
  /** The bound on this process's own tier, in bytes, or `false` for none. Default: 128 MiB. */
  readonly memory?: number | false | undefined;
  /** Starts every key in the store. Default: `pashmina`. */
  readonly namespace?: string | undefined;
  /** The lifetime of entries whose types set none. Default: one hour. */
  readonly ttl?: Duration | undefined;
  /** How long a request waits for the store before doing without. Default: 100 ms. */
  readonly timeout?: Duration | undefined;
}

/** Options of `createPashmina`. */
export interface Options extends Declarations, ServerOptions, ToolOptions {
  /** Needed unless every representation is of a plain class. */
  readonly orm?: Orm | undefined;
  /** Makes what `allow`, `rows`, `vary`, live fields and mutations see. */
  readonly context?: ((request: Request, orm: Orm) => Eventually<Context>) | undefined;
  /** `'memory'`, `'none'` (the default), a store or its URL, or all the settings. */
  readonly cache?: 'memory' | 'none' | (string & {}) | Store | CacheOptions | undefined;
  /** How writes are learnt of. Default: `'postgres'`, by triggers. */
  readonly changes?: ChangesOption | undefined;
  /** Lets requests share a poll this old, and so miss other processes' writes for as long. */
  readonly maxStaleness?: Duration | undefined;
  /** For how long entries may be served, marked as stale, while the change log is unreachable. */
  readonly staleIfError?: Duration | undefined;
  /** Plain data that joins every key: whatever row-level security varies by. */
  readonly scope?: ((ctx: Context) => unknown) | undefined;
  /** Joins every key in a store. Change it when code that computed fields call has changed. */
  readonly version?: string | undefined;
  /** `false` keeps Pashmina from trying prepared statements, which some poolers refuse. */
  readonly prepare?: boolean | undefined;
  readonly limits?: Partial<Limits> | undefined;
  readonly logger?: Logger | undefined;
  /** Milliseconds since 1970, for tests. */
  readonly clock?: (() => number) | undefined;
}

export const NAMESPACE = 'pashmina';

const NAMES = `orm representations queries mutations context cache changes maxStaleness staleIfError
  scope version prepare limits logger clock endpoint cors plugins graphiql inspector
  metrics`.split(/\s+/);

/** Those of `defineConfig`, so that a config can be spread into the options. */
const CONFIG_NAMES = ['entities', 'mikroOrm', 'seed', 'example'];

export function checkOptions(options: Options): void {
  if (typeof options !== 'object' || !options) misconfigured('createPashmina needs options.');
  checkOptionNames('createPashmina', options, NAMES, CONFIG_NAMES);
  checkServerOptions(options);
  for (const name of ['context', 'scope', 'logger', 'clock'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'function') {
      misconfigured(`"${name}" must be a function.`);
    }
  }
  if (typeof (options.prepare ?? true) !== 'boolean')
    misconfigured('"prepare" must be true or false.');
  if (options.orm !== undefined && typeof options.orm?.getMetadata !== 'function') {
    misconfigured('"orm" must be a MikroORM instance: await MikroORM.init({ … }).');
  }
}

export function limitsOf({ limits = {} }: Options): Limits {
  checkOptionNames('"limits"', limits, Object.keys(DEFAULT_LIMITS));
  const given = Object.entries(limits).filter(([, value]) => value !== undefined);
  for (const [name, value] of given) {
    if (value !== Infinity && !(Number.isSafeInteger(value) && value >= 0)) {
      misconfigured(`limits.${name} must be a whole number, or Infinity.`);
    }
  }
  return { ...DEFAULT_LIMITS, ...Object.fromEntries(given) };
}

/** `CacheOptions`, checked and complete. */
export interface CacheChoice {
  readonly store: string | Store | undefined;
  readonly memoryBytes: number;
  readonly namespace: string;
  readonly ttl: number;
  readonly timeout: number;
}

const isStore = (value: unknown): value is Store =>
  typeof (value as Store | null)?.get === 'function' && typeof (value as Store).set === 'function';

/** Nothing, if the cache is off. */
export function cacheOf({ cache = 'none' }: Options): CacheChoice | undefined {
  const given = (
    typeof cache === 'string' || isStore(cache) ? { store: cache } : cache
  ) as CacheOptions;
  if (!isRecord(given))
    misconfigured(`"cache" must be 'memory', 'none', a URL, a store or an object.`);
  checkOptionNames('"cache"', given, ['store', 'memory', 'namespace', 'ttl', 'timeout']);
  const { store = 'memory', memory = 128 * 2 ** 20, namespace = NAMESPACE } = given as CacheOptions;
  if (store === 'none') return undefined;
  if (typeof store !== 'string' && !isStore(store)) {
    misconfigured('cache.store must be a URL or a store. For a Redis client: redisStore(client).');
  }
  if (memory !== false && !(Number.isFinite(memory) && memory >= 1)) {
    misconfigured('cache.memory must be a number of bytes, or false.');
  }
  return {
    store: store === 'memory' ? undefined : store,
    memoryBytes: Math.floor(memory || 0),
    namespace: String(namespace),
    ttl: milliseconds('cache.ttl', given.ttl, 3_600_000),
    timeout: milliseconds('cache.timeout', given.timeout, 100),
  };
}

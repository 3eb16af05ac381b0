import { type Address, badUrl, parseServerUrl, schemeOf } from './server-url.ts';

/** The schemes that name a Redis deployment. `rediss` means TLS. */
export const REDIS_SCHEME = /^redis(s)?(?:\+(cluster|sentinel))?$/;

/** What a Redis URL says. */
export interface RedisTarget {
  readonly kind: 'server' | 'cluster' | 'sentinel';
  readonly tls: boolean;
  readonly addresses: Address[];
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly db: number;
  /** The name under which the sentinels know the primary. */
  readonly name: string | undefined;
  readonly sentinelUsername: string | undefined;
  readonly sentinelPassword: string | undefined;
}

/** Parses a Redis URL, refusing any part that would otherwise be ignored. */
export function parseRedisUrl(url: string): RedisTarget {
  const scheme = REDIS_SCHEME.exec(schemeOf(url));
  if (!scheme) throw badUrl('start it with redis://, redis+cluster:// or redis+sentinel://');
  const kind = (scheme[2] ?? 'server') as RedisTarget['kind'];
  const sentinel = kind === 'sentinel';
  const { path, query, ...server } = parseServerUrl(url, sentinel ? 26379 : 6379);

  if (kind === 'server' && server.addresses.length > 1) {
    throw badUrl('several hosts need redis+cluster:// or redis+sentinel://');
  }
  const name = sentinel ? path.shift() : undefined;
  if (sentinel && !name) throw badUrl('name the primary, as in redis+sentinel://host/mymaster');
  const db = path.join('/') || '0';
  if (!/^\d+$/.test(db)) throw badUrl('its path must end with a database number, if anything');
  if (kind === 'cluster' && Number(db) !== 0) throw badUrl('a cluster has only database 0');
  const parameters = sentinel ? ['sentinelUsername', 'sentinelPassword'] : [];
  if ([...query.keys()].some((parameter) => !parameters.includes(parameter))) {
    throw badUrl('only Sentinel URLs take parameters: sentinelUsername and sentinelPassword');
  }

  return {
    ...server,
    kind,
    name,
    tls: scheme[1] !== undefined,
    db: Number(db),
    sentinelUsername: query.get('sentinelUsername'),
    sentinelPassword: query.get('sentinelPassword'),
  };
}

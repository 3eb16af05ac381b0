import { fileURLToPath } from 'node:url';
import type { Store } from '../store.ts';
import { fileStore } from './file.ts';
import { memcachedStore } from './memcached.ts';
import { requireMemcached } from './memcached-server.ts';
import { redisStore } from './redis.ts';
import { requireRedis } from './redis-client.ts';
import { REDIS_SCHEME } from './redis-url.ts';
import { badUrl, schemeOf } from './server-url.ts';

/**
 * The store that a URL names. A bad URL or a missing client package is refused now, at start-up;
 * a server that is down is not, since the cache can do without it.
 */
export async function storeFromUrl(url: string): Promise<Store> {
  const scheme = schemeOf(url);
  if (scheme === 'file') return fileStore({ directory: directoryOf(url) });
  if (scheme === 'memcached') {
    const store = memcachedStore(url);
    await requireMemcached();
    return store;
  }
  if (REDIS_SCHEME.test(scheme)) {
    const store = redisStore(url);
    await requireRedis();
    return store;
  }
  throw badUrl(
    'start it with redis://, rediss://, redis+cluster://, redis+sentinel://, memcached:// or file://',
  );
}

function directoryOf(url: string): string {
  if (/[?#]/.test(url)) throw badUrl('file:// takes no parameters');
  try {
    const { pathname } = new URL(url);
    if (pathname !== '/') return fileURLToPath(url);
  } catch {
    // Node's own error quotes the URL.
  }
  throw badUrl('give an absolute directory, as in file:///var/cache/app');
}

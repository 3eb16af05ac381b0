import { randomUUID } from 'node:crypto';
import type { Change, ChangeLog, News } from './change-log.ts';
import { decodeChange } from './decode.ts';
import type { Publisher } from './orm/session.ts';
import { SCRIPT, SCRIPT_SHA } from './redis-script.ts';
import { within } from './within.ts';

/** A way to Redis on which commands fail, rather than queue, while the server is away. */
export interface RedisLink {
  client(): Promise<{ call(command: string, ...args: (string | number)[]): Promise<unknown> }>;
  close(): Promise<void>;
}

export interface RedisLogOptions {
  /** Processes that give the same name share a log. */
  readonly name: string;
  readonly onError: (error: unknown) => void;
  /** Seconds after which a commit that was announced and never published is taken to be over. */
  readonly lease?: number;
  /** A clock that never runs backwards. */
  readonly clock?: () => number;
}

type Reading = [
  epoch: string,
  at: string,
  count: string,
  newestFirst: [id: string, [at: string, changes: string]][],
  open: string[],
];

const TIMEOUT = 500;
const RETRY = 200;

/** How long after an outage the other processes may need to reconnect and report their writes. */
const GRACE = 3000;

const encode = (changes: readonly Change[]): string =>
  changes.map((change) => JSON.stringify(change)).join('\n');

const decode = (text: string, writer: number): News['changes'] =>
  text ? text.split('\n').map((line) => ({ change: decodeChange(line), writer })) : [];

/**
 * A log in a Redis stream. A commit is announced before it is sent and published afterwards, and in
 * between every read reports its changes anew, so a writer that dies there leaves nothing stale.
 */
export class RedisLog implements ChangeLog, Publisher {
  readonly #link: RedisLink;
  readonly #options: Required<RedisLogOptions>;
  readonly #keys: readonly string[];
  #seen = { epoch: '', count: 0, at: 0 };
  /** Set during an outage, when nothing waits for Redis but this timer's probe. */
  #probe: NodeJS.Timeout | undefined;
  /** Announcements that an outage kept us from closing. */
  readonly #leftOpen = new Set<string>();
  #trustedFrom = -Infinity;
  #closed = false;

  constructor(link: RedisLink, options: RedisLogOptions) {
    const { lease = 30, clock = () => performance.now() } = options;
    this.#link = link;
    this.#options = { ...options, lease, clock };
    // The braces keep both keys in one slot of a cluster.
    const prefix = `{pashmina-log:${encodeURIComponent(options.name)}}`;
    this.#keys = [`${prefix}:state`, `${prefix}:stream`];
  }

  async read(): Promise<News> {
    if (this.#options.clock() < this.#trustedFrom) {
      throw new Error('Redis was away a moment ago, and its change log may not be complete yet.');
    }
    const seen = this.#seen;
    const reading = (await this.#step('read', seen.epoch, seen.count, seen.at)) as Reading;
    const [epoch, , , entries, open] = reading;
    const [at, count] = [Number(reading[1]), Number(reading[2])];
    this.#seen = { epoch, count, at };

    // Trimming and eviction leave a gap, and only what follows it counts.
    const gap = entries.findIndex(([id], index) => id !== `${count - index}-0`);
    const whole = entries.slice(0, gap < 0 ? undefined : gap).reverse();
    const missed = count - whole.length > (epoch === seen.epoch ? seen.count : 0);
    const lost = whole[0] ? Number(whole[0][1][0]) - 1 : at;
    return {
      stamp: { epoch, at, settled: at + 1 },
      lost: missed ? lost : undefined,
      changes: [
        ...whole.flatMap(([, [writer, changes]]) => decode(changes, Number(writer))),
        ...open.flatMap((changes) => decode(changes, at)),
      ],
    };
  }

  watches(): boolean {
    return true;
  }

  /** Rejects during an outage, at the end of which every entry is dropped. */
  async publish(changes: readonly Change[]): Promise<void> {
    await this.#step('publish', '', encode(changes));
  }

  async announce(changes: readonly Change[]): ReturnType<Publisher['announce']> {
    // An outage has been reported already, and makes up for the write when it ends.
    const id = this.#probe ? '' : randomUUID();
    await this.#step('announce', id, encode(changes), this.#options.lease).catch(() => {});
    return async (committed) => {
      await this.#step('publish', id, encode(committed)).catch(() => this.#leftOpen.add(id));
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#probe);
    if (this.#probe) await this.#dropEverything().catch(this.#options.onError);
    await this.#link.close();
  }

  async #step(...args: [step: string, ...(string | number)[]]): Promise<unknown> {
    if (this.#probe) throw new Error('Redis, which holds the change log, is away.');
    try {
      return await this.#send(...args);
    } catch (error) {
      if (!this.#probe && !this.#closed) {
        this.#probeSoon();
        this.#options.onError(error);
      }
      throw error;
    }
  }

  async #send(step: string, ...rest: (string | number)[]): Promise<unknown> {
    const client = await this.#link.client();
    const args = [this.#keys.length, ...this.#keys, step, randomUUID(), ...rest];
    const answer = client.call('evalsha', SCRIPT_SHA, ...args).catch((error: Error) => {
      if (!error.message.startsWith('NOSCRIPT')) throw new Error(error.message);
      return client.call('eval', SCRIPT, ...args);
    });
    return within(TIMEOUT, 'Redis', answer);
  }

  async #dropEverything(): Promise<void> {
    for (const id of this.#leftOpen.add('')) {
      await this.#send('publish', id, encode([{ op: 'everything' }]));
      this.#leftOpen.delete(id);
    }
  }

  /** Writes went unreported meanwhile: ours, and maybe those of a process that has since died. */
  #probeSoon(): void {
    this.#probe = setTimeout(async () => {
      try {
        await this.#dropEverything();
      } catch {
        if (!this.#closed) this.#probeSoon();
        return;
      }
      this.#probe = undefined;
      this.#trustedFrom = this.#options.clock() + GRACE;
      // Once more, for writes that went by while that was on its way.
      await this.publish([{ op: 'everything' }]).catch(() => {});
    }, RETRY).unref();
  }
}

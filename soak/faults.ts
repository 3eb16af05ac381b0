// The set-ups that the soak runs, and what it does to each.
import { backUp } from '../test/support/backup.ts';
import type { Member } from '../test/support/fleet.ts';
import { startMemcached } from '../test/support/memcached.ts';
import type { Postgres } from '../test/support/postgres.ts';
import { startRedis } from '../test/support/redis.ts';
import { until } from '../test/support/server-process.ts';
import type { Traffic } from '../test/support/traffic.ts';

/** What a fault can reach. */
export interface Scene {
  readonly postgres: Postgres;
  readonly database: string;
  /** The process that is killed and paused. The others live through the whole run. */
  readonly victim: Member;
  readonly traffic: Traffic;
}

export interface Fault {
  readonly name: string;
  /** The errors that requests may end in meanwhile. */
  readonly excuses?: RegExp;
  run(scene: Scene): Promise<unknown>;
}

export interface Setup {
  readonly name: string;
  /** Its part of all the reads. */
  readonly share: number;
  readonly changes: { readonly log: 'postgres' | 'orm'; readonly keep?: string };
  start(): Promise<{ url: string; stop(): Promise<void>; faults: Fault[] }>;
}

const sql = async ({ postgres, database }: Scene, text: string): Promise<string> =>
  (await postgres.psql(database, '-c', text)).stdout.trim();

const outage = (name: string, harm: () => unknown, mend: () => unknown = () => {}): Fault => ({
  name,
  async run({ traffic }) {
    await harm();
    await traffic.flows(500, 50);
    await mend();
  },
});

const UNAVAILABLE = /^DATABASE_UNAVAILABLE$/;

const ON_ANY_LOG: Fault[] = [
  {
    name: 'process killed',
    excuses: /^(ECONNRESET|ECONNREFUSED|EPIPE)$/,
    run: ({ victim }) => victim.kill().then(() => victim.start()),
  },
  {
    name: 'connections killed',
    excuses: UNAVAILABLE,
    run: (scene) =>
      sql(
        scene,
        `select pg_terminate_backend(pid) from pg_stat_activity
         where datname = current_database() and pid <> pg_backend_pid()`,
      ),
  },
  {
    name: 'PostgreSQL crashed',
    excuses: UNAVAILABLE,
    run: ({ postgres }) => postgres.halt('immediate').then(postgres.start),
  },
];

const ON_TRIGGERS: Fault[] = [
  ...ON_ANY_LOG,
  {
    name: 'process paused past the pruning',
    async run(scene) {
      // Otherwise every reader would soon be waiting for it.
      scene.victim.serving = false;
      await scene.traffic.flows();
      scene.victim.pause();
      const now = await sql(scene, 'select pg_current_xact_id()');
      const passed = `select pruned > '${now}' from pashmina.state`;
      await until('the log is pruned', async () => (await sql(scene, passed)) === 't', 60_000);
      scene.victim.resume();
    },
  },
  {
    name: 'database restored',
    excuses: UNAVAILABLE,
    async run({ postgres, traffic }) {
      const restore = await backUp(postgres);
      await traffic.flows(2000, 200);
      await traffic.rewind(restore);
    },
  },
];

const onAnyStore = (store: Awaited<ReturnType<typeof startMemcached | typeof startRedis>>) => [
  outage('store killed', store.kill, store.restart),
  outage('store frozen', store.freeze, store.thaw),
  outage('store flushed', store.flush),
];

async function redisWith(others: readonly Fault[]): ReturnType<Setup['start']> {
  const redis = await startRedis();
  const limit = (bytes: number) => () => redis.command('config', 'set', 'maxmemory', bytes);
  const restored: Fault = {
    name: 'store restored',
    async run({ traffic }) {
      const dump = await redis.dump();
      await traffic.flows(2000, 200);
      await redis.restore(dump);
    },
  };
  const full = outage('store full', limit(1), limit(0));
  return { ...redis, faults: [...onAnyStore(redis), full, restored, ...others] };
}

const TRIGGERS = { log: 'postgres', keep: '2s' } as const;

export const SETUPS: readonly Setup[] = [
  { name: 'triggers, Redis', share: 0.6, changes: TRIGGERS, start: () => redisWith(ON_TRIGGERS) },
  {
    name: 'triggers, Memcached',
    share: 0.2,
    changes: TRIGGERS,
    async start() {
      // So small that it is always evicting.
      const memcached = await startMemcached(['-m', '2']);
      return { ...memcached, faults: [...onAnyStore(memcached), ...ON_TRIGGERS] };
    },
  },
  {
    name: 'ORM log, Redis',
    share: 0.2,
    changes: { log: 'orm' },
    start: () => redisWith(ON_ANY_LOG),
  },
];

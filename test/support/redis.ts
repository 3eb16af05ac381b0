// Throwaway Redis servers, clusters and sentinels on free loopback ports.
import { execFile } from 'node:child_process';
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { findBinary, freePort } from './machine.ts';
import { type ServerProcess, startServer, until } from './server-process.ts';

const run = promisify(execFile);
const SLOTS = 16_384;

/** What a single server and a cluster have in common. A restart loses the data. */
export interface RedisDeployment<Dump> extends ServerProcess {
  readonly url: string;
  flush(): Promise<void>;
  dump(): Promise<Dump>;
  /** Restarts with the data of an earlier dump. */
  restore(dump: Dump): Promise<void>;
  /** Kills it and removes its files. */
  stop(): Promise<void>;
}

/** A running Redis server. */
export interface Redis extends RedisDeployment<Buffer> {
  readonly port: number;
  /** Under TLS, the certificate to trust. */
  readonly ca: string | undefined;
  /** Runs one command through redis-cli, and returns what it prints. */
  command(...args: (string | number)[]): Promise<string>;
}

/** Options of {@link startRedis}. */
export interface RedisSettings {
  readonly password?: string;
  /** Serve only TLS, with a certificate made by `openssl`. */
  readonly tls?: boolean;
  /** Further lines of redis.conf. */
  readonly config?: readonly string[];
  readonly sentinel?: boolean;
}

/** Starts one server. */
export async function startRedis(settings: RedisSettings = {}): Promise<Redis> {
  const { password, tls, config = [], sentinel } = settings;
  const folder = await mkdtemp(join(tmpdir(), 'pashmina-redis-'));
  const file = (name: string): string => join(folder, name);
  const port = await freePort();
  const lines = [
    'bind 127.0.0.1',
    `dir "${folder}"`,
    ...(sentinel ? [] : ['save ""', 'repl-diskless-sync-delay 0']),
    ...(tls ? ['port 0', `tls-port ${port}`, ...(await certify(folder))] : [`port ${port}`]),
    ...(password ? [`requirepass "${password}"`] : []),
    ...config,
  ];
  await writeFile(file('redis.conf'), lines.join('\n'));
  const args = [file('redis.conf'), ...(sentinel ? ['--sentinel'] : [])];
  const server = await startServer('redis-server', args, port);

  async function command(...words: (string | number)[]): Promise<string> {
    const { stdout } = await run(findBinary('redis-cli')!, [
      ...['-h', '127.0.0.1', '-p', `${port}`],
      ...(tls ? ['--tls', '--cacert', file('cert.pem')] : []),
      ...(password ? ['--no-auth-warning', '-a', password] : []),
      ...words.map(String),
    ]);
    return stdout.trim();
  }

  async function restartWith(dump?: Buffer): Promise<void> {
    await server.kill();
    await (dump ? writeFile(file('dump.rdb'), dump) : rm(file('dump.rdb'), { force: true }));
    await server.restart();
    await until('Redis has loaded', async () => (await command('ping')) === 'PONG');
  }

  const login = password ? `:${encodeURIComponent(password)}@` : '';
  return {
    ...server,
    port,
    url: `${tls ? 'rediss' : 'redis'}://${login}127.0.0.1:${port}`,
    ca: tls ? await readFile(file('cert.pem'), 'utf8') : undefined,
    command,
    restart: () => restartWith(),
    restore: restartWith,
    async flush() {
      await command('flushall');
    },
    async dump() {
      await command('save');
      return readFile(file('dump.rdb'));
    },
    async stop() {
      await server.kill();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

/** Makes a self-signed certificate, and returns the settings that serve it. */
async function certify(folder: string): Promise<string[]> {
  const [key, cert] = [join(folder, 'key.pem'), join(folder, 'cert.pem')];
  await run(findBinary('openssl')!, [
    ...['req', '-x509', '-nodes', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1'],
    ...['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'],
    ...['-keyout', key, '-out', cert],
  ]);
  return [`tls-key-file "${key}"`, `tls-cert-file "${cert}"`, 'tls-auth-clients no'];
}

/** A running cluster. Its own methods act on every node. */
export interface RedisCluster extends RedisDeployment<Buffer[]> {
  readonly nodes: readonly Redis[];
}

/** Starts a cluster of primaries that share the slots evenly. */
export async function startRedisCluster(size = 3): Promise<RedisCluster> {
  const nodes: Redis[] = [];
  const firstSlot = (index: number): number => Math.floor((index * SLOTS) / size);
  for (let index = 0; index < size; index++) {
    // The default, 10,000 above the client port, may be taken or out of range.
    const busPort = await freePort();
    const node = await startRedis({ config: ['cluster-enabled yes', `cluster-port ${busPort}`] });
    await node.command('cluster', 'addslotsrange', firstSlot(index), firstSlot(index + 1) - 1);
    await node.command('cluster', 'set-config-epoch', index + 1);
    for (const other of nodes)
      await other.command('cluster', 'meet', '127.0.0.1', node.port, busPort);
    nodes.push(node);
  }

  async function each(act: (node: Redis, index: number) => Promise<void>): Promise<void> {
    await Promise.all(nodes.map(act));
  }
  const healthy = (): Promise<void> =>
    each((node) =>
      until('the cluster is up', async () =>
        (await node.command('cluster', 'info')).includes('cluster_state:ok'),
      ),
    );

  await healthy();
  return {
    nodes,
    url: `redis+cluster://${nodes.map(({ port }) => `127.0.0.1:${port}`).join(',')}`,
    kill: () => each((node) => node.kill()),
    restart: () => each((node) => node.restart()).then(healthy),
    freeze: () => each((node) => node.freeze()),
    thaw: () => each((node) => node.thaw()),
    flush: () => each((node) => node.flush()),
    dump: () => Promise.all(nodes.map((node) => node.dump())),
    restore: (dumps) => each((node, index) => node.restore(dumps[index]!)).then(healthy),
    stop: () => each((node) => node.stop()),
  };
}

/** A primary, its replica, and a sentinel that promotes the replica if the primary dies. */
export interface RedisSentinel {
  readonly url: string;
  readonly primary: Redis;
  readonly replica: Redis;
  readonly sentinel: Redis;
  stop(): Promise<void>;
}

/** Starts all three, with one password for the data and another for the sentinel. */
export async function startRedisSentinel(): Promise<RedisSentinel> {
  const primary = await startRedis({ password: 'data' });
  const replica = await startRedis({
    password: 'data',
    config: [`replicaof 127.0.0.1 ${primary.port}`, 'masterauth data'],
  });
  // A sentinel that starts sooner would not look for replicas again for ten seconds.
  await until('the replica follows', async () =>
    (await replica.command('info', 'replication')).includes('master_link_status:up'),
  );
  const sentinel = await startRedis({
    sentinel: true,
    password: 'watch',
    config: [
      `sentinel monitor cache 127.0.0.1 ${primary.port} 1`,
      'sentinel auth-pass cache data',
      'sentinel down-after-milliseconds cache 1000',
    ],
  });
  return {
    url: `redis+sentinel://:data@127.0.0.1:${sentinel.port}/cache?sentinelPassword=watch`,
    primary,
    replica,
    sentinel,
    async stop() {
      await Promise.all([sentinel, replica, primary].map((server) => server.stop()));
    },
  };
}

// Everything that a section measures with: the services, and servers started against them.
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SERVERS, type ServerName } from '../servers/catalog.ts';
import type { ServerOptions } from '../servers/contract.ts';
import { type Database, type Databases, startDatabases } from './databases.ts';
import type { Options } from './options.ts';
import { type Shares, sample } from './perf.ts';
import { startRedis } from './redis.ts';
import { forkServer, type ServerProcess } from './server-process.ts';

/** Where the raw figures and the profiles go. Git ignores it. */
export const RESULTS = join(import.meta.dirname, '../results');

/** A server that is listening, on a database of its own. */
export interface Server extends ServerProcess {
  readonly name: ServerName;
  readonly url: string;
  readonly database: Database;
}

/** How a server differs from its entry in the catalog. */
export interface Variation extends Pick<ServerOptions, 'memoryBytes' | 'answers'> {
  /** How many times Chinook's rows its database holds. */
  readonly factor?: number;
  /** A limit on its heap. */
  readonly heapBytes?: number | undefined;
}

export interface Lab {
  readonly options: Options;
  readonly databases: Databases;
  /** A folder that is removed on exit. */
  readonly scratch: string;
  /** What `--perf` has found, by the names that `profiled` gives. */
  readonly shares: Record<string, Shares>;
  start(name: ServerName, variation?: Variation): Promise<Server>;
  /** Runs `work`. Under `--profile` or `--perf`, Pashmina's servers record it as `<server>.<label>`. */
  profiled<Result>(servers: Server[], label: string, work: () => Promise<Result>): Promise<Result>;
  close(): Promise<void>;
}

const isOurs = (name: ServerName): boolean => SERVERS[name].role === 'pashmina';

export async function openLab(options: Options): Promise<Lab> {
  const [databases, redis] = await Promise.all([startDatabases(), startRedis()]);
  const scratch = mkdtempSync(join(tmpdir(), 'pashmina-bench-'));
  process.on('exit', () => rmSync(scratch, { recursive: true, force: true }));
  // Each running server adds an exit handler.
  process.setMaxListeners(0);
  mkdirSync(RESULTS, { recursive: true });

  const shares: Lab['shares'] = {};

  return {
    options,
    databases,
    scratch,
    shares,
    async start(name, { factor, heapBytes, ...overrides } = {}) {
      const spec = SERVERS[name];
      const child = forkServer(name, {
        compileCache: join(scratch, 'compiled'),
        forPerf: options.perf && isOurs(name),
        heapBytes,
      });
      const database = await databases.copy(factor);
      const port = await child.ask('listen', spec.module, {
        databaseUrl: database.url,
        redisUrl: redis.url,
        ...spec.options,
        ...overrides,
      });
      return {
        name,
        pid: child.pid,
        url: `http://127.0.0.1:${port}/graphql`,
        database,
        ask: child.ask,
        async stop() {
          await child.stop();
          await databases.drop(database);
        },
      };
    },
    async profiled(servers, label, work) {
      const ours = servers.filter(({ name }) => isOurs(name));
      const recorded = options.profile ? ours : [];
      const sampled = (options.perf ? ours : []).map(
        ({ name, pid }) => [name, sample(pid, join(scratch, `${name}.perf`))] as const,
      );
      for (const server of recorded) await server.ask('startProfile');
      const result = await work();
      for (const server of recorded) {
        await server.ask('saveProfile', join(RESULTS, `${server.name}.${label}.cpuprofile`));
      }
      for (const [name, finish] of sampled) shares[`${name}.${label}`] = await finish();
      return result;
    },
    async close() {
      redis.stop();
      await databases.stop();
    },
  };
}

/** Says what is running, on standard error so that the report can be piped. */
export function progress(message: string): void {
  process.stderr.write(`[${process.uptime().toFixed(0).padStart(3)} s] ${message}\n`);
}

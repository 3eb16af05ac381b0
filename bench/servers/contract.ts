// What the harness and a server's process say to each other.
import type { Server } from 'node:http';

/** Every server gets the same number of database connections, and keeps them between rounds. */
export const POOL = { min: 10, max: 10, idleTimeoutMillis: 0 };

/** Entries in a peer's cache: ten times its default, and room for every workload but one. */
export const CACHE_ENTRIES = 10_000;

/** The request header that names the logged-in viewer. */
export const VIEWER_HEADER = 'x-viewer';

/** What a server is started with. */
export interface ServerOptions {
  readonly databaseUrl: string;
  readonly redisUrl: string;
  readonly cache: 'none' | 'memory' | 'redis';
  /** Pashmina: run as a plugin in a Yoga server, not through its own handler. */
  readonly asPlugin?: boolean;
  /** Pashmina: make the per-viewer field a live one, read on every request. */
  readonly live?: boolean;
  /** Pashmina: the bound on its memory tier. Unset, the library's default holds. */
  readonly memoryBytes?: number;
  /** Ready bytes: wait for a poll before each answer. */
  readonly polls?: boolean;
  /** Ready bytes: pairs of a request body and its answer. */
  readonly answers?: readonly (readonly [string, string])[];
}

/** What a server module's `create` returns. */
export interface Created {
  /** Not yet listening. */
  readonly http: Server;
  /** Makes every cached entry stale. */
  readonly invalidate?: () => Promise<unknown>;
  /** Stores at once what it has yet to store. */
  readonly settle?: () => unknown;
}

/** A process's memory, in bytes. */
export interface Memory {
  /** The most that was ever resident. */
  readonly peak: number;
  /** Heap and buffers that survive a full collection. */
  readonly retained: number;
}

/** What the harness can ask of a server's process, over IPC so that no route is added. */
export interface Commands {
  /** Starts the server in `module` and returns its port. */
  listen(module: string, options: ServerOptions): Promise<number>;
  invalidate(): Promise<void>;
  /** Resolves after the work that the last answer left behind it, such as storing entries. */
  settle(): Promise<void>;
  memory(): Promise<Memory>;
  startProfile(): Promise<void>;
  saveProfile(path: string): Promise<void>;
}

// The servers under test, and the workloads on which a target or the comparison needs each.
import { WORKLOAD_NAMES, type WorkloadName } from '../workloads/workloads.ts';
import type { ServerOptions } from './contract.ts';

/** One row of the comparison. */
export interface ServerSpec {
  readonly title: string;
  readonly role: 'pashmina' | 'peer' | 'limit';
  /** Relative to this folder. */
  readonly module: string;
  readonly options: Pick<ServerOptions, 'cache' | 'asPlugin' | 'live' | 'polls' | 'memoryBytes'>;
  readonly workloads: readonly WorkloadName[];
}

const catalog = {
  pashmina: {
    title: 'Pashmina',
    role: 'pashmina',
    module: './pashmina.ts',
    options: { cache: 'memory' },
    workloads: WORKLOAD_NAMES,
  },
  'pashmina-plugin': {
    title: 'Pashmina, Yoga plugin',
    role: 'pashmina',
    module: './pashmina.ts',
    options: { cache: 'memory', asPlugin: true },
    workloads: ['medium', 'large'],
  },
  'pashmina-live': {
    title: 'Pashmina, live field',
    role: 'pashmina',
    module: './pashmina.ts',
    options: { cache: 'memory', live: true },
    workloads: ['viewer'],
  },
  'pashmina-redis': {
    title: 'Pashmina, Redis only',
    role: 'pashmina',
    module: './pashmina.ts',
    options: { cache: 'redis' },
    workloads: ['large'],
  },
  'pashmina-off': {
    title: 'Pashmina, cache off',
    role: 'pashmina',
    module: './pashmina.ts',
    options: { cache: 'none' },
    workloads: ['medium', 'large'],
  },
  yoga: {
    title: 'Yoga, DataLoader, MikroORM',
    role: 'peer',
    module: './yoga/yoga.ts',
    options: { cache: 'none' },
    workloads: ['small', 'medium', 'large'],
  },
  'yoga-cache': {
    title: 'Yoga, response cache',
    role: 'peer',
    module: './yoga/yoga.ts',
    options: { cache: 'memory' },
    workloads: WORKLOAD_NAMES,
  },
  'yoga-redis': {
    title: 'Yoga, response cache on Redis',
    role: 'peer',
    module: './yoga/yoga.ts',
    options: { cache: 'redis' },
    workloads: ['large'],
  },
  mercurius: {
    title: 'Mercurius, JIT and cache',
    role: 'peer',
    module: './graphql16/mercurius.ts',
    options: { cache: 'memory' },
    workloads: WORKLOAD_NAMES,
  },
  postgraphile: {
    title: 'PostGraphile 5',
    role: 'peer',
    module: './graphql16/postgraphile.ts',
    options: { cache: 'none' },
    workloads: WORKLOAD_NAMES,
  },
  'ready-polled': {
    title: 'node:http, ready bytes after a poll',
    role: 'limit',
    module: './ready-bytes.ts',
    options: { cache: 'none', polls: true },
    workloads: ['small', 'medium', 'large'],
  },
  'ready-bytes': {
    title: 'node:http, ready bytes',
    role: 'limit',
    module: './ready-bytes.ts',
    options: { cache: 'none' },
    workloads: ['small', 'medium', 'large'],
  },
} as const satisfies Record<string, ServerSpec>;

export type ServerName = keyof typeof catalog;
export const SERVERS: Record<ServerName, ServerSpec> = catalog;
export const SERVER_NAMES = Object.keys(catalog) as ServerName[];

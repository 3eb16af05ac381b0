import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { Commands } from '../servers/contract.ts';
import { Failure } from './failure.ts';
import { PERF_FLAGS, removeCodeNames } from './perf.ts';

const env = {
  ...process.env,
  NODE_ENV: 'production',
  GRAPHILE_ENV: 'production',
  // PostGraphile keeps 100 prepared statements a connection unless told otherwise, which is fewer
  // than the many-shapes workload needs.
  DATAPLAN_PG_PREPARED_STATEMENT_CACHE_SIZE: '1000',
};

/** A process that can host one server, and takes one command at a time. */
export interface ServerProcess {
  readonly pid: number;
  ask<Name extends keyof Commands>(
    name: Name,
    ...args: Parameters<Commands[Name]>
  ): Promise<Awaited<ReturnType<Commands[Name]>>>;
  stop(): Promise<void>;
}

/** How a server's process is started. */
interface Launch {
  readonly compileCache: string;
  readonly forPerf: boolean;
  /** A limit on the heap. Without one, V8 puts off collecting for as long as the machine has room. */
  readonly heapBytes: number | undefined;
}

const heapFlags = (bytes: number) => [
  `--max-old-space-size=${Math.ceil(bytes / 2 ** 20)}`,
  '--max-semi-space-size=16',
];

/** The process ends by itself when the harness does, however that happens. */
export function forkServer(
  title: string,
  { compileCache, forPerf, heapBytes }: Launch,
): ServerProcess {
  const child = fork(join(import.meta.dirname, '../servers/main.ts'), {
    // The cache shortens start-up, which happens some fifty times in a run.
    env: { ...env, NODE_COMPILE_CACHE: compileCache },
    execArgv: [
      '--expose-gc',
      ...(forPerf ? PERF_FLAGS : []),
      ...(heapBytes ? heapFlags(heapBytes) : []),
    ],
    stdio: ['ignore', 2, 2, 'ipc'],
  });
  const exited = once(child, 'exit');
  // Ahead of PostgreSQL's handler, or the server would bury the real error under lost connections.
  const kill = () => {
    child.kill('SIGKILL');
    if (forPerf) removeCodeNames(child.pid!);
  };
  process.prependListener('exit', kill);
  return {
    pid: child.pid!,
    async ask(name, ...args) {
      // A failed send means that the process is gone, which the race below reports.
      child.send({ name, args }, () => {});
      const reply = await Promise.race([once(child, 'message'), exited.then(() => undefined)]);
      if (!reply) throw new Failure(`${title} exited, and did not answer "${name}".`);
      return reply[0].result;
    },
    async stop() {
      process.off('exit', kill);
      kill();
      await exited;
    },
  };
}

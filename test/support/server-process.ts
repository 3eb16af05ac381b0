// A throwaway server process that tests can kill, freeze and restart.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { setTimeout as pause } from 'node:timers/promises';
import { findBinary } from './machine.ts';

/** A server on a loopback port of its own. */
export interface ServerProcess {
  /** Ends it with SIGKILL. It can be restarted. */
  kill(): Promise<void>;
  /** Kills it if it runs, and starts it on the same port. */
  restart(): Promise<void>;
  /** Suspends it: connections stay open, and nothing is answered. */
  freeze(): Promise<void>;
  thaw(): Promise<void>;
}

/** Polls, for what another process does and announces by no event. */
export async function until(what: string, holds: () => unknown, timeout = 20_000): Promise<void> {
  const deadline = Date.now() + timeout;
  while (!(await holds())) {
    if (Date.now() > deadline) throw new Error(`Gave up waiting until ${what}.`);
    await pause(20);
  }
}

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

/** Runs a binary, and resolves once it listens on `port`. */
export async function startServer(
  binary: string,
  args: readonly string[],
  port: number,
): Promise<ServerProcess> {
  let child: ChildProcess;

  async function start(): Promise<void> {
    const started = spawn(findBinary(binary) ?? binary, args, {
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    child = started;
    running.add(started);
    let output = '';
    const record = (chunk: unknown): void => {
      output = `${output}${chunk}`.slice(-2000);
    };
    started.stdout.on('data', record);
    started.stderr.on('data', record);
    started.on('error', record).on('close', () => running.delete(started));
    await until(`${binary} listens`, () => {
      if (!running.has(started)) throw new Error(`${binary} did not start:\n${output}`);
      return listens(port);
    });
  }

  async function kill(): Promise<void> {
    if (!running.has(child)) return;
    child.kill('SIGKILL');
    await once(child, 'close');
  }

  await start();
  return {
    kill,
    restart: () => kill().then(start),
    async freeze() {
      child.kill('SIGSTOP');
      // A signal is delivered a little after it is sent.
      if (process.platform !== 'linux') return;
      await until(`${binary} stops`, () =>
        /\) T /.test(readFileSync(`/proc/${child.pid}/stat`, 'utf8')),
      );
    },
    async thaw() {
      child.kill('SIGCONT');
    },
  };
}

function listens(port: number): Promise<boolean> {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}

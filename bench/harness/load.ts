// Load from wrk, which leaves nearly all of a small machine to the server and PostgreSQL.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { findBinary } from '../../test/support/machine.ts';
import { VIEWER_HEADER } from '../servers/contract.ts';
import { type Operation, UNIQUE } from '../workloads/operations.ts';
import { Failure } from './failure.ts';

/** One spell of load. */
export interface Load {
  /** A file made by `writeRequests`. */
  readonly requests: string;
  /** How many requests of the sequence this server has had already. */
  readonly offset: number;
  readonly seconds: number;
  readonly connections: number;
  /** Also look in every body for GraphQL errors. It costs time, so timed rounds do not. */
  readonly inspect: boolean;
}

/** What wrk saw. Latencies are in milliseconds. */
export interface Round {
  readonly sent: number;
  readonly answered: number;
  readonly failed: number;
  /** Up to the last answer, so that a slow server is not charged for work cut off at the end. */
  readonly seconds: number;
  readonly p50: number;
  readonly p99: number;
}

/** Writes a sequence in the form that load.lua reads. */
export function writeRequests(path: string, sequence: readonly Operation[]): void {
  writeFileSync(path, sequence.map(({ viewer, body }) => `${viewer ?? ''}\t${body}\n`).join(''));
}

export async function applyLoad(url: string, load: Load): Promise<Round> {
  const script = join(import.meta.dirname, 'load.lua');
  const duration = `-d${Math.ceil(load.seconds)}s`;
  const args = ['-t1', `-c${load.connections}`, duration, '--timeout', '30s', '-s', script, url];
  const env = {
    REQUESTS: load.requests,
    OFFSET: `${load.offset}`,
    INSPECT: `${load.inspect}`,
    UNIQUE,
    VIEWER_HEADER,
  };
  const wrk = spawn(findBinary('wrk')!, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });

  // wrk takes whole seconds only, but reports as usual when it is interrupted.
  if (!Number.isInteger(load.seconds)) {
    wrk.stdout.once('data', () => setTimeout(() => wrk.kill('SIGINT'), load.seconds * 1000));
  }
  let output = '';
  wrk.stdout.on('data', (chunk) => {
    output += chunk;
  });
  await once(wrk, 'close');

  const summary = /^\{.*\}$/m.exec(output);
  if (!summary) throw new Failure(`wrk gave no result:\n${output}`);
  return JSON.parse(summary[0]);
}

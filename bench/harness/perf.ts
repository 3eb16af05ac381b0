// Where a server's CPU time goes, by Linux's `perf`. V8's own profiles cannot see into the kernel or
// the other threads, and charge the runtime's work to whoever asked for it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { devNull } from 'node:os';
import { createInterface } from 'node:readline';
import { Failure } from './failure.ts';

export const OWNERS = [
  'Node',
  'kernel',
  'Pashmina',
  "the database's libraries",
  'collector and compiler',
] as const;

type Owner = (typeof OWNERS)[number];

/** Each owner's part of the samples. They add up to 1. */
export type Shares = Record<Owner, number>;

/** They make Node name its compiled code for `perf`, in a file whose place is fixed. */
export const PERF_FLAGS = ['--perf-basic-prof', '--no-logfile-per-isolate', `--logfile=${devNull}`];

export const removeCodeNames = (pid: number): void =>
  rmSync(`/tmp/perf-${pid}.map`, { force: true });

/** A sample is its thread's name, then its frames, innermost first. */
function ownerOf([thread, ...frames]: readonly string[]): Owner {
  const isCollecting = frames.some((frame) => frame.includes('Heap::CollectGarbage'));
  if (isCollecting || thread!.includes('V8Worker')) return 'collector and compiler';
  if (/^\s*ffff/.test(frames[0] ?? '')) return 'kernel';
  const script = frames.find((frame) => frame.includes(' JS:'));
  if (!script || script.includes(' node:')) return 'Node';
  // MikroORM compiles functions of its own, which are in no file.
  const isLibrary = /node_modules\/(@mikro-orm|kysely|pg)| :\d+:\d+$/.test(script);
  return isLibrary ? "the database's libraries" : 'Pashmina';
}

async function sharesIn(file: string): Promise<Shares> {
  const args = ['script', '--input', file, '--fields', 'comm,ip,sym'];
  const { stdout } = spawn('perf', args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const owners: Owner[] = [];
  let sample: string[] = [];
  for await (const line of createInterface(stdout)) {
    if (line.trim()) {
      sample.push(line);
    } else if (sample.length > 0) {
      owners.push(ownerOf(sample));
      sample = [];
    }
  }
  if (owners.length === 0) throw new Failure('perf took no samples. It may need to run as root.');
  const shareOf = (owner: Owner) => owners.filter((each) => each === owner).length / owners.length;
  return Object.fromEntries(OWNERS.map((owner) => [owner, shareOf(owner)])) as Shares;
}

/** Samples a process into `file`, until the function that is returned is called. */
export function sample(pid: number, file: string): () => Promise<Shares> {
  const args = ['record', '-qg', '-e', 'cpu-clock', '-F', '2000', '-p', `${pid}`, '-o', file];
  const perf = spawn('perf', args, { stdio: ['ignore', 2, 2] });
  const closed = once(perf, 'close');
  return async () => {
    perf.kill('SIGINT');
    await closed;
    return sharesIn(file).finally(() => rmSync(file, { force: true }));
  };
}

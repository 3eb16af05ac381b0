// What the change log's triggers cost a writer.
import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { findBinary } from '../../test/support/machine.ts';
import { connected, type Database } from '../harness/databases.ts';
import { type Lab, progress } from '../harness/lab.ts';
import { interleave, median } from '../harness/rounds.ts';

/** Medians, on two databases that differ only in the triggers. */
export interface Pair {
  readonly without: number;
  readonly with: number;
  /** With over without, for each round. */
  readonly ratios: readonly number[];
}

export interface TriggerCost {
  readonly updatesPerSecond: Pair;
  readonly bulkMilliseconds: Pair;
}

export const BULK_ROWS = 100_000;
/** Enough copies of Chinook's 3,503 tracks for the bulk update. */
const FACTOR = 29;
const CLIENTS = 2;
const RUNS_A_ROUND = 4;

const UPDATE = 'update track set milliseconds = milliseconds + 1';

async function updatesPerSecond(script: string, { url }: Database, seconds: number) {
  const flags = ['-n', '-M', 'prepared', `-c${CLIENTS}`, `-T${Math.ceil(seconds)}`, '-f', script];
  const { stdout } = await promisify(execFile)(findBinary('pgbench')!, [...flags, url]);
  return Number(/^tps = ([\d.]+)/m.exec(stdout)![1]);
}

function bulkMilliseconds(database: Database): Promise<number> {
  return connected(database, async (sql) => {
    await sql.query('vacuum track');
    await sql.query('checkpoint');
    const start = performance.now();
    await sql.query(`${UPDATE} where track_id <= ${BULK_ROWS}`);
    return performance.now() - start;
  });
}

export async function measureTriggers(lab: Lab): Promise<TriggerCost> {
  progress('triggers');
  const { rounds, seconds, smoke } = lab.options;
  const plain = await lab.databases.copy(FACTOR);
  // The server installs the triggers, and stays up beside the writers as it would in production.
  const server = await lab.start('pashmina', { factor: FACTOR });
  const databases = [plain, server.database];
  const compare = async (count: number, measure: (database: Database) => Promise<number>) => {
    const [without, triggered] = await interleave(databases, count, measure);
    const ratios = triggered!.map((figure, round) => figure / without![round]!);
    return { without: median(without!), with: median(triggered!), ratios };
  };

  const script = join(lab.scratch, 'update.sql');
  writeFileSync(script, `\\set id random(1, ${BULK_ROWS})\n${UPDATE} where track_id = :id;\n`);
  await lab.databases.settle();
  // The first write to a page after a checkpoint logs all of it, which would hide the triggers.
  if (!smoke) for (const database of databases) await updatesPerSecond(script, database, seconds);

  // A second is pgbench's shortest run, and the disk's speed changes faster than that.
  const runs = smoke ? rounds : rounds * RUNS_A_ROUND;
  const cost = {
    updatesPerSecond: await compare(runs, (database) => updatesPerSecond(script, database, 1)),
    bulkMilliseconds: await compare(rounds, bulkMilliseconds),
  };
  await server.stop();
  await lab.databases.drop(plain);
  return cost;
}

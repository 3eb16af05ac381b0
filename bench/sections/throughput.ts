// Every server on every workload that needs it. A cell has a new process and a new database, so
// its figures do not depend on which other cells were run.
import { join } from 'node:path';
import { assertAgrees } from '../harness/agreement.ts';
import { send, sendAll } from '../harness/client.ts';
import { Failure } from '../harness/failure.ts';
import { type Lab, progress, type Server } from '../harness/lab.ts';
import { applyLoad, type Load, type Round, writeRequests } from '../harness/load.ts';
import { interleave, median } from '../harness/rounds.ts';
import { probeStaleness, type Staleness } from '../harness/staleness.ts';
import { countStatements } from '../harness/statements.ts';
import { SERVERS, type ServerName } from '../servers/catalog.ts';
import { WORKLOADS, type Workload, type WorkloadName } from '../workloads/workloads.ts';

/** One server on one workload. Rates and latencies are medians of `rounds`. */
export interface Cell {
  readonly server: ServerName;
  readonly workload: WorkloadName;
  readonly perSecond: number;
  readonly p50: number;
  readonly p99: number;
  readonly statements: number;
  readonly peakBytes: number;
  readonly rounds: readonly Round[];
}

export interface Throughput {
  readonly cells: readonly Cell[];
  readonly staleness: Partial<Record<ServerName, Staleness>>;
}

/** A workload, with the reference server's answers and its file for wrk. */
interface Trial extends Workload {
  readonly name: WorkloadName;
  readonly expected: readonly string[];
  readonly requests: string;
}

/** A server, and how far through the sequence it is: no round replays what an earlier one sent. */
interface Runner {
  readonly server: Server;
  position: number;
}

/**
 * Code that runs for one request in twenty takes this long to be compiled. They are separate rounds,
 * since the first connections to be dropped make V8 throw much of that code away.
 */
const WARM_UP_ROUNDS = 4;

/** A shared machine's speed changes from second to second, so rounds are cut up where they can be. */
const PARTS = 4;
const SMOKE_REQUESTS = 5;

/** Requests a second. */
export const rateOf = ({ answered, seconds }: Round) => (answered === 0 ? 0 : answered / seconds);

/** One rate over the other, for each round. A slow spell of the machine falls on both, and cancels. */
export const ratiosOf = (ours: Cell, theirs: Cell): number[] =>
  ours.rounds.map((round, index) => rateOf(round) / rateOf(theirs.rounds[index]!));

async function prepareTrial(lab: Lab, reference: Server, name: WorkloadName): Promise<Trial> {
  const workload = WORKLOADS[name].make();
  const requests = join(lab.scratch, name);
  writeRequests(requests, workload.sequence);
  return { ...workload, name, requests, expected: await sendAll(reference, workload.checked) };
}

function startFor(lab: Lab, trial: Trial, name: ServerName): Promise<Server> {
  if (SERVERS[name].role !== 'limit') return lab.start(name);
  const answers = trial.checked.map(({ body }, index) => [body, trial.expected[index]!] as const);
  return lab.start(name, { answers });
}

/** Checks the answers twice: from an empty cache, and from a full one with queries compiled. */
async function checkAndPrime(lab: Lab, trial: Trial, server: Server): Promise<void> {
  const { smoke } = lab.options;
  const checked = smoke ? trial.checked.slice(0, SMOKE_REQUESTS) : trial.checked;
  const check = async () => {
    for (const [index, actual] of (await sendAll(server, checked)).entries()) {
      assertAgrees(server, checked[index]!, { actual, expected: trial.expected[index]! });
    }
  };
  await check();
  if (!smoke) await sendAll(server, trial.primer ?? []);
  await check();
}

async function runRound(
  lab: Lab,
  trial: Trial,
  runner: Runner,
  { seconds, inspect }: Pick<Load, 'seconds' | 'inspect'>,
): Promise<Round> {
  const { server } = runner;
  const round = await applyLoad(server.url, {
    requests: trial.requests,
    offset: runner.position,
    seconds,
    connections: lab.options.connections,
    inspect,
  });
  runner.position += round.sent;
  if (round.failed > 0) {
    throw new Failure(`${server.name} failed ${round.failed} requests of ${trial.name}.`);
  }
  // This queues behind the requests that wrk abandoned, which must not run into the next round.
  await send(server, trial.checked[0]!);
  return round;
}

/** The requests go one at a time, so none shares a statement with another, as they may under load. */
async function statementsPerRequest(lab: Lab, trial: Trial, runner: Runner): Promise<number> {
  const { server, position } = runner;
  const { sequence } = trial;
  const count = lab.options.smoke ? SMOKE_REQUESTS : trial.counted;
  // The span opens with a write, if there are any, so that every write's refill falls inside it.
  const start = Math.ceil(position / count) * count - 1;
  const total = await countStatements(lab.databases, server.database, async () => {
    for (let index = start; index < start + count; index++) {
      await send(server, sequence.at(index % sequence.length)!);
    }
  });
  return total / count;
}

async function measureCells(lab: Lab, trial: Trial, servers: Server[]): Promise<Cell[]> {
  const runners = servers.map((server): Runner => ({ server, position: 0 }));
  await Promise.all(servers.map((server) => checkAndPrime(lab, trial, server)));
  await lab.databases.settle();
  const { rounds, seconds, smoke } = lab.options;
  const run = (count: number, load: Pick<Load, 'seconds' | 'inspect'>) =>
    interleave(runners, count, (runner) => runRound(lab, trial, runner, load));
  if (!smoke) await run(WARM_UP_ROUNDS, { seconds, inspect: true });

  const parts = smoke || trial.isSlow ? 1 : PARTS;
  const samples = await lab.profiled(servers, trial.name, () =>
    run(rounds * parts, { seconds: seconds / parts, inspect: smoke }),
  );

  const cells: Cell[] = [];
  for (const [index, runner] of runners.entries()) {
    const own = samples[index]!;
    cells.push({
      server: runner.server.name,
      workload: trial.name,
      perSecond: median(own.map(rateOf)),
      p50: median(own.map((round) => round.p50)),
      p99: median(own.map((round) => round.p99)),
      statements: await statementsPerRequest(lab, trial, runner),
      peakBytes: (await runner.server.ask('memory')).peak,
      rounds: own,
    });
  }
  return cells;
}

export async function measureThroughput(lab: Lab): Promise<Throughput> {
  const { options } = lab;
  const cells: Cell[] = [];
  const staleness: Throughput['staleness'] = {};
  // Plain resolvers with no cache, on a database that is never written to.
  const reference = await lab.start('yoga');

  for (const workload of options.workloads) {
    const names = options.servers.filter((name) => SERVERS[name].workloads.includes(workload));
    if (names.length === 0) continue;
    progress(`${workload}: ${names.join(', ')}`);
    const trial = await prepareTrial(lab, reference, workload);
    const servers = await Promise.all(names.map((name) => startFor(lab, trial, name)));
    cells.push(...(await measureCells(lab, trial, servers)));
    for (const server of servers) {
      if (SERVERS[server.name].role !== 'limit') {
        staleness[server.name] ??= await probeStaleness(server, options.smoke ? 3 : 20);
      }
      await server.stop();
    }
  }
  await reference.stop();
  return { cells, staleness };
}

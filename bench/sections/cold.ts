// What filling the cache adds to a request, in processes whose code is already compiled.
import { assertAgrees } from '../harness/agreement.ts';
import { send } from '../harness/client.ts';
import { type Lab, progress, type Server } from '../harness/lab.ts';
import { interleave, median } from '../harness/rounds.ts';
import { WORKLOADS } from '../workloads/workloads.ts';

/** Median milliseconds for one request. */
export interface ColdFill {
  readonly workload: keyof typeof REQUESTS_A_ROUND;
  readonly cold: number;
  readonly cacheOff: number;
}

const REQUESTS_A_ROUND = { medium: 300, large: 10 };

async function measure(
  lab: Lab,
  workload: ColdFill['workload'],
  servers: [cached: Server, uncached: Server],
): Promise<ColdFill> {
  const { rounds, smoke } = lab.options;
  const { sequence } = WORKLOADS[workload].make();
  const operationAt = (index: number) => sequence[index % sequence.length]!;
  const run = (requests: number) =>
    interleave(servers, requests, async (server, index) => {
      const answer = await send(server, operationAt(index));
      // This also waits for what the server stores after answering, which must not slow the other.
      if (server === servers[0]) await server.ask('invalidate');
      return answer;
    });

  const aRound = smoke ? 2 : REQUESTS_A_ROUND[workload];
  await run(aRound);
  const [cold, off] = await lab.profiled(servers, `cold-${workload}`, () => run(aRound * rounds));
  for (const [index, { text }] of cold!.entries()) {
    assertAgrees(servers[0], operationAt(index), { actual: text, expected: off![index]!.text });
  }
  return {
    workload,
    cold: median(cold!.map((answer) => answer.milliseconds)),
    cacheOff: median(off!.map((answer) => answer.milliseconds)),
  };
}

export async function measureColdFill(lab: Lab): Promise<ColdFill[]> {
  progress('cold fill');
  const servers = await Promise.all([lab.start('pashmina'), lab.start('pashmina-off')]);
  const fills = [await measure(lab, 'medium', servers), await measure(lab, 'large', servers)];
  for (const server of servers) await server.stop();
  return fills;
}

// `npm run bench`. The report goes to standard output, and progress to standard error. A missed
// target is reported; only a wrong answer or a failed request makes the run fail.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { Failure } from './harness/failure.ts';
import { type Lab, openLab, progress, RESULTS } from './harness/lab.ts';
import { parseOptions, USAGE } from './harness/options.ts';
import { checkMachine, installPeers } from './harness/prerequisites.ts';
import { installStatementCounter } from './harness/statements.ts';
import { toChart } from './report/chart.ts';
import { describeMachine } from './report/machine.ts';
import { toMarkdown } from './report/markdown.ts';
import type { Results } from './report/results.ts';
import { measureColdFill } from './sections/cold.ts';
import { measureScale } from './sections/scale.ts';
import { measureThroughput } from './sections/throughput.ts';
import { measureTriggers } from './sections/triggers.ts';
import { SERVER_NAMES, SERVERS } from './servers/catalog.ts';

async function measure(lab: Lab): Promise<Results> {
  const { options } = lab;
  const { sections } = options;
  await installStatementCounter(lab.databases);
  return {
    date: new Date().toISOString(),
    options,
    machine: describeMachine(),
    throughput: sections.includes('throughput') ? await measureThroughput(lab) : undefined,
    cold: sections.includes('cold') ? await measureColdFill(lab) : undefined,
    triggers: sections.includes('triggers') ? await measureTriggers(lab) : undefined,
    scale: sections.includes('scale') ? await measureScale(lab) : undefined,
    shares: lab.shares,
  };
}

function save(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
  progress(`wrote ${relative('.', path)}`);
}

/** A peer's stale answers are a finding. Pashmina's are wrong answers. */
function assertNeverStale({ throughput }: Results): void {
  for (const name of SERVER_NAMES) {
    const probe = throughput?.staleness[name];
    if (SERVERS[name].role === 'pashmina' && probe && probe.afterMutation + probe.afterSql > 0) {
      throw new Failure(`${name} gave stale answers.`);
    }
  }
}

async function main(): Promise<void> {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) return console.log(USAGE);
  checkMachine(options);
  installPeers();

  const lab = await openLab(options);
  const results = await measure(lab);
  await lab.close();

  console.log(toMarkdown(results));
  save(
    join(RESULTS, `${results.date.replaceAll(':', '-')}.json`),
    JSON.stringify(results, null, 2),
  );
  if (options.chart) save(options.chart, toChart(results.throughput!.cells));
  assertNeverStale(results);
}

// PostgreSQL and Redis are stopped by exit handlers, which a signal's default action would skip.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));

await main().catch((error) => {
  console.error(error instanceof Failure ? error.message : error);
  process.exit(1);
});

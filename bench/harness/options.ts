import { parseArgs } from 'node:util';
import { SERVER_NAMES, type ServerName } from '../servers/catalog.ts';
import { WORKLOAD_NAMES, type WorkloadName } from '../workloads/workloads.ts';
import { Failure } from './failure.ts';

const SECTIONS = ['throughput', 'cold', 'triggers', 'scale'] as const;

export const USAGE = `Usage: npm run bench -- [options]

  --sections A,B   ${SECTIONS.join(', ')}
  --servers A,B    ${SERVER_NAMES.join(', ')}
  --workloads A,B  ${WORKLOAD_NAMES.join(', ')}
  --rounds N       interleaved rounds, of which the median is reported (3)
  --seconds N      length of a round, which is cut in four unless its answers are large (2)
  --chart FILE     write the throughput as an SVG chart
  --profile        write a .cpuprofile of each Pashmina server's timed work to bench/results
  --perf           report who has that work's CPU time, by Linux's perf, which slows those servers
  --smoke          run everything once, briefly: checks the answers, and the figures mean nothing

--servers and --workloads narrow the throughput section, and run it alone unless --sections is given.`;

/** The command line, checked. */
export interface Options {
  readonly sections: readonly (typeof SECTIONS)[number][];
  readonly servers: readonly ServerName[];
  readonly workloads: readonly WorkloadName[];
  readonly rounds: number;
  readonly seconds: number;
  readonly connections: number;
  readonly chart: string | undefined;
  readonly profile: boolean;
  readonly perf: boolean;
  readonly smoke: boolean;
  readonly help: boolean;
}

function subset<Name extends string>(flag: string, known: readonly Name[], list?: string): Name[] {
  const chosen = list?.split(',') ?? known;
  const unknown = chosen.find((name) => !known.includes(name as Name));
  if (unknown !== undefined) {
    throw new Failure(`--${flag} has no "${unknown}". Choose from: ${known.join(', ')}.`);
  }
  return known.filter((name) => chosen.includes(name));
}

function atLeast(flag: string, least: number, text: string): number {
  const value = Number(text);
  if (Number.isFinite(value) && value >= least) return value;
  throw new Failure(`--${flag} takes a number of at least ${least}, not "${text}".`);
}

function readFlags(args: string[]) {
  const text = { type: 'string' } as const;
  const toggle = { type: 'boolean', default: false } as const;
  const options = {
    sections: text,
    servers: text,
    workloads: text,
    rounds: text,
    seconds: text,
    chart: text,
    profile: toggle,
    perf: toggle,
    smoke: toggle,
    help: toggle,
  };
  try {
    return parseArgs({ args, options }).values;
  } catch (error) {
    throw new Failure(`${(error as Error).message}\n\n${USAGE}`);
  }
}

export function parseOptions(args: string[]): Options {
  const flags = readFlags(args);
  const { chart, profile, perf, smoke, help } = flags;
  const narrowed = (flags.servers ?? flags.workloads) === undefined ? undefined : 'throughput';
  const sections = subset('sections', SECTIONS, flags.sections ?? narrowed);
  if (chart !== undefined && !sections.includes('throughput')) {
    throw new Failure('--chart draws the throughput section, so add that to --sections.');
  }
  return {
    sections,
    servers: subset('servers', SERVER_NAMES, flags.servers),
    workloads: subset('workloads', WORKLOAD_NAMES, flags.workloads),
    rounds: Math.floor(atLeast('rounds', 1, flags.rounds ?? (smoke ? '1' : '3'))),
    seconds: atLeast('seconds', 0.1, flags.seconds ?? (smoke ? '0.25' : '2')),
    connections: smoke ? 2 : 8,
    chart,
    profile,
    perf,
    smoke,
    help,
  };
}

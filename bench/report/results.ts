import type { Options } from '../harness/options.ts';
import type { Shares } from '../harness/perf.ts';
import type { ColdFill } from '../sections/cold.ts';
import type { Scale } from '../sections/scale.ts';
import type { Cell, Throughput } from '../sections/throughput.ts';
import type { TriggerCost } from '../sections/triggers.ts';
import type { ServerName } from '../servers/catalog.ts';
import type { WorkloadName } from '../workloads/workloads.ts';
import type { Machine } from './machine.ts';

/** One run, as it is saved. A section that was not run is absent. */
export interface Results {
  readonly date: string;
  readonly options: Options;
  readonly machine: Machine;
  readonly throughput?: Throughput;
  readonly cold?: readonly ColdFill[];
  readonly triggers?: TriggerCost;
  readonly scale?: Scale;
  readonly shares: Readonly<Record<string, Shares>>;
}

export function findCell(
  cells: readonly Cell[],
  server: ServerName,
  workload: WorkloadName,
): Cell | undefined {
  return cells.find((cell) => cell.server === server && cell.workload === workload);
}

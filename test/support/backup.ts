// A cold backup of a throwaway PostgreSQL server.
import { execFileSync } from 'node:child_process';
import { renameSync, rmSync } from 'node:fs';
import type { Postgres } from './postgres.ts';

/** Restarts the server to copy its files, and returns the function that puts them back, once. */
export async function backUp(postgres: Postgres): Promise<() => Promise<void>> {
  const copy = `${postgres.data}.backup`;
  await postgres.halt();
  // Node's own copy does not keep the owner.
  execFileSync('cp', ['-pR', postgres.data, copy]);
  await postgres.start();
  return async () => {
    await postgres.halt('immediate');
    rmSync(postgres.data, { recursive: true });
    renameSync(copy, postgres.data);
    await postgres.start();
  };
}

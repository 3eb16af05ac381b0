import { spawnSync } from 'node:child_process';
import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { findBinary, samples } from '../../test/support/machine.ts';
import { Failure } from './failure.ts';
import type { Options } from './options.ts';

const DEBIAN_PACKAGES = {
  initdb: 'postgresql',
  pgbench: 'postgresql',
  'redis-server': 'redis-server',
  wrk: 'wrk',
};

/** The folders with a package.json of their own. */
const PEER_FOLDERS = ['yoga', 'graphql16'].map((name) =>
  join(import.meta.dirname, '../servers', name),
);

/** Stops, with the remedy, if a program or the sample data is missing. */
export function checkMachine({ perf }: Options): void {
  const wanted = { ...DEBIAN_PACKAGES, ...(perf && { perf: 'linux-perf' }) };
  const missing = Object.entries(wanted).filter(([binary]) => !findBinary(binary));
  if (missing.length > 0) {
    const binaries = missing.map(([binary]) => binary).join(', ');
    const packages = [...new Set(missing.map(([, name]) => name))].join(' ');
    throw new Failure(`Not found: ${binaries}. On Debian or Ubuntu: apt-get install ${packages}`);
  }
  if (!existsSync(join(samples, 'chinook'))) {
    throw new Failure(`No chinook/ in ${samples}. Set PASHMINA_SAMPLES to the folder that has it.`);
  }
}

/** Installs the peers' packages when they are missing or older than their lock file. */
export function installPeers(): void {
  for (const cwd of PEER_FOLDERS) {
    const modified = (file: string) =>
      statSync(join(cwd, file), { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (modified('node_modules/.package-lock.json') >= modified('package-lock.json')) continue;
    const args = ['ci', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
    // Standard output is kept for the report.
    const { status } = spawnSync('npm', args, { cwd, stdio: ['ignore', 2, 2] });
    if (status !== 0) throw new Failure(`npm ci failed in ${cwd}.`);
  }
}

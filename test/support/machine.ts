// What tests need from the machine: binaries, sample data and free ports.
import { existsSync, readdirSync } from 'node:fs';
import { type AddressInfo, createServer } from 'node:net';
import { delimiter, join, resolve } from 'node:path';

const DEBIAN_POSTGRES = '/usr/lib/postgresql';

export function findBinary(name: string): string | undefined {
  const versions = existsSync(DEBIAN_POSTGRES) ? readdirSync(DEBIAN_POSTGRES) : [];
  return [
    ...versions.sort((a, b) => Number(b) - Number(a)).map((v) => join(DEBIAN_POSTGRES, v, 'bin')),
    ...(process.env.PATH ?? '').split(delimiter),
    '/usr/sbin',
  ]
    .map((folder) => join(folder, name))
    .find((path) => existsSync(path));
}

export const samples = resolve(
  process.env.PASHMINA_SAMPLES ?? join(import.meta.dirname, '../../../shared/data'),
);

/**
 * For `describe.runIf(has('initdb', 'samples'))`. Says what is missing; under `CI=true` it throws.
 */
export function has(...needs: string[]): boolean {
  const missing = needs.filter((need) =>
    need === 'samples' ? !existsSync(join(samples, 'chinook')) : !findBinary(need),
  );
  if (missing.length === 0) return true;
  const what = missing.map((need) =>
    need === 'samples' ? 'the sample databases (set PASHMINA_SAMPLES)' : need,
  );
  if (process.env.CI === 'true') throw new Error(`CI may not skip tests: ${what} not found.`);
  process.stderr.write(`Skipping tests that need ${what.join(' and ')}: not found.\n`);
  return false;
}

export async function freePort(): Promise<number> {
  const server = createServer();
  await new Promise<void>((done) => server.listen(0, '127.0.0.1', done));
  const { port } = server.address() as AddressInfo;
  await new Promise((done) => server.close(done));
  return port;
}

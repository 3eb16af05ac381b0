// The folder that keeps the embedded database.
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PashminaError } from '../errors.ts';

const LOCK = 'pashmina.pid';

/** Keeps the folder for this process until it exits. PGlite has no lock, and two would corrupt it. */
export function claimDataFolder(folder: string): void {
  mkdirSync(folder, { recursive: true });
  const lock = join(folder, LOCK);
  const isDatabase = existsSync(join(folder, 'PG_VERSION'));
  if (!isDatabase && readdirSync(folder).some((name) => name !== LOCK)) {
    throw new PashminaError(
      'BAD_CONFIG',
      `DATA_DIR (${folder}) holds files that are not a database. Name a new or empty folder.`,
    );
  }
  if (existsSync(lock)) {
    const holder = Number(readFileSync(lock, 'utf8'));
    if (isRunning(holder)) {
      throw new PashminaError(
        'BAD_CONFIG',
        `DATA_DIR (${folder}) is in use by process ${holder}. Stop it, or if that is not a ` +
          `Pashmina server, delete ${lock}.`,
      );
    }
    rmSync(lock, { force: true });
  }
  writeFileSync(lock, String(process.pid), { flag: 'wx' });
  process.once('exit', () => rmSync(lock, { force: true }));
}

function isRunning(pid: number): boolean {
  // In a container, the process that was killed had the same id as this one.
  if (!(pid > 0) || pid === process.pid) return false;
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

// `serve --watch`. A module cannot be unloaded, so the server runs in a child that is replaced.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, type FSWatcher, watch as watchFolder } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { entryOf } from './entry.ts';
import { stopRequested } from './stop-signal.ts';

/** What the child tells its parent. */
export interface Loaded {
  readonly loaded: string;
}

/** Editors save in several steps. */
const SETTLE_MS = 100;

const SOURCE = /\.([cm]?[jt]sx?|json)$/;

export async function watch(file: string): Promise<void> {
  const files = new Set<string>();
  const folders = new Map<string, FSWatcher>();
  let server: ChildProcess | undefined;
  let timer: NodeJS.Timeout | undefined;
  let queue = Promise.resolve();

  // Folders are watched, and not files, since many editors save by replacing the file.
  function follow(path: string): void {
    files.add(path);
    const folder = dirname(path);
    if (folders.has(folder) || !existsSync(folder)) return;
    const watcher = watchFolder(folder, (_, name) => changed(join(folder, name ?? '')));
    folders.set(folder, watcher);
    watcher.on('error', () => folders.delete(folder));
  }

  function changed(path: string): void {
    // After a failure, the cure may be a file that did not exist.
    if (!files.has(path) && (server || !SOURCE.test(path))) return;
    clearTimeout(timer);
    timer = setTimeout(() => {
      console.log(`${relative('.', path)} changed. Restarting.`);
      queue = queue.then(stop).then(start);
    }, SETTLE_MS);
  }

  function start(): void {
    const child = fork(process.argv[1]!, ['serve', file]);
    server = child;
    child.on('message', ({ loaded }: Partial<Loaded>) => loaded && follow(loaded));
    child.once('exit', () => {
      if (server !== child) return;
      server = undefined;
      console.log('Waiting for a change.');
    });
  }

  async function stop(): Promise<void> {
    const child = server;
    server = undefined;
    if (!child) return;
    // Windows has no signals, so a clean stop is asked for by hanging up.
    if (child.connected) child.disconnect();
    await once(child, 'exit');
  }

  const stopped = stopRequested();
  follow(entryOf(file));
  follow(resolve('.env'));
  start();
  await stopped;
  clearTimeout(timer);
  for (const watcher of folders.values()) watcher.close();
  await queue.then(stop);
}

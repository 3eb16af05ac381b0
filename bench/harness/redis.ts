import { spawn } from 'node:child_process';
import { tmpdir } from 'node:os';
import { findBinary, freePort } from '../../test/support/machine.ts';
import { Failure } from './failure.ts';

/** A throwaway Redis on a free loopback port, which writes nothing to disk. */
export async function startRedis(): Promise<{ url: string; stop: () => void }> {
  const port = await freePort();
  const args = [
    '--bind',
    '127.0.0.1',
    '--port',
    `${port}`,
    '--save',
    '',
    '--dbfilename',
    `${port}`,
  ];
  const child = spawn(findBinary('redis-server')!, args, { cwd: tmpdir() });
  const stop = () => void child.kill();
  process.on('exit', stop);

  let log = '';
  await new Promise<void>((resolve, reject) => {
    child.stdout.on('data', (chunk) => {
      log += chunk;
      if (log.includes('Ready to accept connections')) resolve();
    });
    child.on('exit', () => reject(new Failure(`Redis did not start:\n${log}`)));
  });
  return { url: `redis://127.0.0.1:${port}`, stop };
}

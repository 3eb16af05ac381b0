import { performance } from 'node:perf_hooks';

/** A process that is never idle must still give up on a store that hangs. */
const MAX_EXTENSIONS = 9;

const idleTime = (): number => performance.eventLoopUtilization().idle;

/**
 * Rejects if `work` keeps this process waiting for `timeout` milliseconds. Time in which the event
 * loop was busy is given back, since the answer may have been lying unread in a socket.
 */
export function withDeadline<T>(work: PromiseLike<T> | T, timeout: number): Promise<T> {
  return new Promise((resolve, reject) => {
    const start = idleTime();
    let extensions = 0;
    const check = (): void => {
      const owed = timeout - (idleTime() - start);
      if (owed >= 1 && extensions++ < MAX_EXTENSIONS) timer = setTimeout(check, owed);
      // Timers run before I/O, so I/O gets one more turn.
      else setImmediate(() => reject(new Error(`The store did not answer in ${timeout} ms.`)));
    };
    let timer = setTimeout(check, timeout);
    Promise.resolve(work)
      .finally(() => clearTimeout(timer))
      .then(resolve, reject);
  });
}

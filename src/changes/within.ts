/** Rejects unless `server` answers in `timeout` milliseconds. A later answer is dropped. */
export function within<T>(timeout: number, server: string, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(new Error(`${server} did not answer in ${timeout} ms.`));
    // Timers run before I/O, and after a pause of ours the answer may be lying in a socket.
    const timer = setTimeout(() => setImmediate(giveUp), timeout);
    answer.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

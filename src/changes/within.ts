const silence = (server: string, timeout: number): Error =>
  new Error(`${server} did not answer in ${timeout} ms.`);

/** Rejects unless `server` answers in `timeout` milliseconds. A later answer is dropped. */
export function within<T>(timeout: number, server: string, answer: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = (): void => reject(silence(server, timeout));
    // Timers run before I/O, and after a pause of ours the answer may be lying in a socket.
    const timer = setTimeout(() => setImmediate(giveUp), timeout);
    answer.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}

/** The same for thousands of questions a second, asked one at a time. They share a timer. */
export function eachWithin(timeout: number, server: string): <T>(answer: Promise<T>) => Promise<T> {
  let last = { due: 0, reject(_: Error): void {} };
  let armed = false;

  function check(): void {
    const left = last.due - performance.now();
    armed = left > 0;
    if (armed) setTimeout(() => setImmediate(check), left).unref();
    // This does nothing to one that has been answered.
    else last.reject(silence(server, timeout));
  }

  return (answer) =>
    new Promise((resolve, reject) => {
      last = { due: performance.now() + timeout, reject };
      if (!armed) check();
      answer.then(resolve, reject);
    });
}

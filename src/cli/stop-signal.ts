const ORPHAN_CHECK_MS = 250;

/**
 * Resolves on SIGTERM or SIGINT, or when the `--watch` or npm that started this process lets go.
 * Later signals are ignored: under npm, one Ctrl-C arrives twice.
 */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const event of ['SIGTERM', 'SIGINT', 'disconnect']) process.on(event, () => resolve());
    // The watcher may have let go while this process was still loading.
    if (process.send && !process.connected) resolve();
    if (!isNpmsForegroundJob(process.env.npm_lifecycle_script ?? '')) return;
    // npm passes a signal to the shell that runs the script, and dash dies without passing it on.
    const parent = process.ppid;
    setInterval(() => process.ppid !== parent && resolve(), ORPHAN_CHECK_MS).unref();
  });
}

/** A script that puts the server in the background means it to outlive the shell. */
const isNpmsForegroundJob = (script: string): boolean =>
  /\bpashmina\b|cli\/main\.js/.test(script) && !/(?<![&>])&(?![&>])/.test(script);

/**
 * Resolves on SIGTERM or SIGINT, or when the `--watch` process that started this one lets go.
 * Later signals are ignored: under npm, one Ctrl-C arrives twice.
 */
export function stopRequested(): Promise<void> {
  return new Promise((resolve) => {
    for (const event of ['SIGTERM', 'SIGINT', 'disconnect']) process.on(event, () => resolve());
  });
}

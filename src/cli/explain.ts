/**
 * What to print for an error. One that was foreseen carries a code and its remedy; any other gets
 * its stack, for the bug report. Names are compared since a user's file may hold another copy of
 * the class.
 */
export function explain(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const foreseen = ['PashminaError', 'UsageError'].includes(error.name) || 'code' in error;
  return foreseen ? messageOf(error) : (error.stack ?? error.message);
}

/** A host with several addresses fails with an `AggregateError`, whose own message is empty. */
export function messageOf(error: unknown): string {
  if (error instanceof AggregateError && !error.message) return messageOf(error.errors[0]);
  const message = error instanceof Error ? error.message : '';
  return message || (error as NodeJS.ErrnoException | undefined)?.code || String(error);
}

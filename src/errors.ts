/** What went wrong, in a form that programs can rely on. */
export type ErrorCode =
  | 'BAD_CONFIG'
  | 'BAD_DECLARATION'
  | 'BAD_SELECTION'
  | 'BAD_USER_INPUT'
  | 'BAD_VALUE'
  | 'DATABASE_UNAVAILABLE'
  | 'FORBIDDEN'
  | 'LIMIT_EXCEEDED'
  | 'MISSING_PACKAGE'
  | 'MISSING_TRIGGERS'
  | 'NO_REPRESENTATION'
  | 'NOT_FOUND'
  | 'UNSTABLE_KEY';

/** An error of Pashmina's own. Its message names the cause and, where there is one, the remedy. */
export class PashminaError extends Error {
  override readonly name = 'PashminaError';
  readonly code: ErrorCode;

  constructor(code: ErrorCode, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

export function misconfigured(message: string): never {
  throw new PashminaError('BAD_CONFIG', message);
}

/** A misspelt option would be ignored, so it is an error. Those in `also` pass, and are not offered. */
export function checkOptionNames(
  what: string,
  given: object,
  names: readonly string[],
  also: readonly string[] = [],
): void {
  const unknown = Object.keys(given).find((name) => !names.includes(name) && !also.includes(name));
  if (unknown) misconfigured(`${what} has no option "${unknown}". It has: ${names.join(', ')}.`);
}

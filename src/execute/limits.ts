import { PashminaError } from '../errors.ts';

/** The most that one request may cost. `Infinity` lifts a limit. */
export interface Limits {
  /** Bytes in a request's body. */
  readonly bodyBytes: number;
  /** Tokens in a GraphQL document. */
  readonly tokens: number;
  /** Fields nested in one another. */
  readonly depth: number;
  /** Aliased or repeated fields, with fragments spread out. */
  readonly aliases: number;
  /** Rows read from the database, and objects built from rows. */
  readonly rows: number;
  /** Bytes in an answer's data. */
  readonly responseBytes: number;
}

export const DEFAULT_LIMITS: Limits = {
  bodyBytes: 2 * 2 ** 20,
  tokens: 15_000,
  depth: 30,
  aliases: 500,
  rows: 500_000,
  responseBytes: 64 * 2 ** 20,
};

const PROBLEMS: Record<keyof Limits, string> = {
  bodyBytes: "The request's body is too large",
  tokens: 'The query has too many tokens',
  depth: 'The query is nested too deeply',
  aliases: 'The query has too many aliased or repeated fields',
  rows: 'The answer needs too many rows',
  responseBytes: 'The answer would be too large',
};

export const exceeded = (limits: Limits, name: keyof Limits): PashminaError =>
  new PashminaError('LIMIT_EXCEEDED', `${PROBLEMS[name]}: limits.${name} is ${limits[name]}.`);

/** The exact check, after those that count characters and leave out commas. */
export function checkSize(limits: Limits, answer: string | Uint8Array, envelope = 0): void {
  const most = limits.responseBytes + envelope;
  if (answer.length * 3 > most && Buffer.byteLength(answer) > most) {
    throw exceeded(limits, 'responseBytes');
  }
}

/** Such an error ends the request, where any other costs only its field. */
export const isFatal = (error: unknown): boolean =>
  error instanceof PashminaError &&
  (error.code === 'LIMIT_EXCEEDED' || error.code === 'DATABASE_UNAVAILABLE');

import { GraphQLError } from 'graphql';
import { type ErrorCode, PashminaError } from '../errors.ts';

/** Errors that are the client's to see. A server masks the rest. */
const PUBLIC: readonly ErrorCode[] = [
  'BAD_USER_INPUT',
  'DATABASE_UNAVAILABLE',
  'FORBIDDEN',
  'LIMIT_EXCEEDED',
  'NOT_FOUND',
];

export function forClient(error: unknown, extensions: object = {}): Error {
  if (error instanceof PashminaError && PUBLIC.includes(error.code)) {
    return new GraphQLError(error.message, { extensions: { code: error.code, ...extensions } });
  }
  return error instanceof Error ? error : new Error(`Unexpected error value: ${String(error)}`);
}

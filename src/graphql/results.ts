// An answer as a GraphQL execution result.
import { type ExecutionResult, type FieldNode, locatedError } from 'graphql';
import type { Answer } from '../execute/engine.ts';
import { forClient } from './errors.ts';

/** What marks an answer that `staleIfError` allowed. */
export const staleExtensions = ({ staleFor }: Answer): object | undefined =>
  staleFor === undefined ? undefined : { stale: { milliseconds: staleFor } };

/**
 * Its text is parsed only if something reads `data`. If nothing does, `stringify`, which Yoga
 * calls, sends the text as it is. A copy of the result has no `stringify`, and is sent as usual.
 */
function lazyResult(text: string): ExecutionResult {
  const result: ExecutionResult = {};
  let untouched = true;
  const settle = (value: unknown): unknown => {
    untouched = false;
    Object.defineProperty(result, 'data', { value, writable: true, enumerable: true });
    return value;
  };
  const stringify = (given: ExecutionResult): string => {
    const keys = Object.keys(given);
    const asIs = untouched && given === result && keys.length === 1 && keys[0] === 'data';
    return asIs ? `{"data":${text}}` : JSON.stringify(given);
  };
  return Object.defineProperties(result, {
    data: {
      get: () => settle(JSON.parse(text)),
      set: settle,
      enumerable: true,
      configurable: true,
    },
    stringify: { value: stringify, writable: true, configurable: true },
  });
}

export function resultOf(answer: Answer): ExecutionResult {
  const result: ExecutionResult = answer.errors
    ? {
        errors: answer.errors.map(({ error, path, step }) =>
          locatedError(forClient(error), step.source as FieldNode[], path),
        ),
        data: answer.data as ExecutionResult['data'],
      }
    : lazyResult(answer.text);
  const extensions = staleExtensions(answer);
  return extensions ? Object.assign(result, { extensions }) : result;
}

/** The result of a request that an error ended. */
export const failedResult = (error: unknown): ExecutionResult => ({
  errors: [locatedError(forClient(error), undefined)],
  data: null,
});

// An answer as a GraphQL execution result.
import { type ExecutionResult, type FieldNode, locatedError } from 'graphql';
import type { Answer, Body } from '../execute/responses.ts';
import { forClient } from './errors.ts';

/** What marks an answer that `staleIfError` allowed. */
const staleExtensions = ({ staleFor }: Answer): object | undefined =>
  staleFor === undefined ? undefined : { stale: { milliseconds: staleFor } };

/**
 * Its text is parsed only if something reads `data`. If nothing does, `stringify`, which Yoga
 * calls, sends the text as it is. A copy of the result has no `stringify`, and is sent as usual.
 */
class LazyResult implements ExecutionResult {
  // One pair of accessors serves every result. V8 puts each new pair in its old generation, where it
  // would keep a whole request alive until a full collection.
  static readonly #lazily: PropertyDescriptor = {
    get(this: LazyResult) {
      return this.#settle(JSON.parse(this.#body!.toString()).data);
    },
    set(this: LazyResult, value: unknown) {
      this.#settle(value);
    },
    enumerable: true,
    configurable: true,
  };

  declare data: ExecutionResult['data'];
  /** Gone once `data` has been read or replaced. */
  #body: Body | undefined;

  constructor(body: Body) {
    this.#body = body;
    Object.defineProperty(this, 'data', LazyResult.#lazily);
  }

  /** Yoga makes a response of this, or puts it in a string, and either takes bytes as well as text. */
  stringify(given: ExecutionResult): Body {
    const keys = Object.keys(given);
    const asIs = #body in given && keys.length === 1 && keys[0] === 'data';
    return (asIs && given.#body) || JSON.stringify(given);
  }

  #settle(value: unknown): unknown {
    this.#body = undefined;
    Object.defineProperty(this, 'data', { value, writable: true, enumerable: true });
    return value;
  }
}

export function resultOf(answer: Answer): ExecutionResult {
  const result: ExecutionResult = answer.errors
    ? {
        errors: answer.errors.map(({ error, path, step }) =>
          locatedError(forClient(error), step.source as FieldNode[], path),
        ),
        data: answer.data as ExecutionResult['data'],
      }
    : new LazyResult(answer.body);
  const extensions = staleExtensions(answer);
  return extensions ? Object.assign(result, { extensions }) : result;
}

/** The result of a request that an error ended. */
export const failedResult = (error: unknown): ExecutionResult => ({
  errors: [locatedError(forClient(error), undefined)],
  data: null,
});

import type { Operation } from '../workloads/operations.ts';
import { Failure } from './failure.ts';
import type { Server } from './lab.ts';

/** Spacing, escapes and `extensions` may differ. Values, their types and their order may not. */
const canonical = (text: string) => JSON.stringify(JSON.parse(text).data) ?? text;

/** Fails, showing the first difference, unless the two answers hold the same data. */
export function assertAgrees(
  server: Server,
  operation: Operation,
  answers: { actual: string; expected: string },
): void {
  if (answers.actual === answers.expected) return;
  const actual = canonical(answers.actual);
  const expected = canonical(answers.expected);
  if (actual === expected) return;

  let at = 0;
  while (actual[at] === expected[at]) at++;
  const around = (text: string) => text.slice(Math.max(0, at - 80), at + 80);
  throw new Failure(
    `${server.name} disagrees on ${operation.body}\n` +
      `  expected …${around(expected)}…\n  received …${around(actual)}…`,
  );
}

import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { eachWithin } from '../../src/changes/within.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

const after = (delay) => new Promise((resolve) => setTimeout(resolve, delay, 'answered'));

test('each question has the whole timeout, counted from when it was asked', async () => {
  const inTime = eachWithin(100, 'The server');
  const outcomes = [];
  for (const delay of [90, 90, 5, 95, 110, 90, 1000, 0]) {
    const outcome = inTime(after(delay)).catch(({ message }) => message);
    await vi.advanceTimersByTimeAsync(Math.min(delay, 105));
    outcomes.push(await Promise.race([outcome, 'still waiting']));
  }
  const [good, late] = ['answered', 'The server did not answer in 100 ms.'];
  expect(outcomes).toEqual([good, good, good, good, late, good, late, good]);
});

test('it keeps no timer going once nothing is asked', async () => {
  await eachWithin(100, 'The server')(Promise.resolve());
  await vi.advanceTimersByTimeAsync(200);
  expect(vi.getTimerCount()).toBe(0);
});

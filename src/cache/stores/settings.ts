import { PashminaError } from '../../errors.ts';

/** Refuses a size that would leave a store unbounded, or useless, without saying so. */
export function checkBytes(name: string, bytes: number): void {
  if (Number.isSafeInteger(bytes) && bytes > 0) return;
  throw new PashminaError('BAD_CONFIG', `${name} must be a positive whole number, not ${bytes}.`);
}

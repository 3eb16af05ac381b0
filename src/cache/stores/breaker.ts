const FAILURES_TO_OPEN = 3;
const PROBE_INTERVAL = 1000;

/** A circuit breaker: after a few failures in a row, one call a second is let through. */
export class Breaker {
  readonly #now: () => number;
  #failures = 0;
  #lastTry = 0;

  constructor(now: () => number) {
    this.#now = now;
  }

  /** Whether to make a call. When the breaker is open, a yes makes that call the probe. */
  admit(): boolean {
    if (this.#failures < FAILURES_TO_OPEN) return true;
    const now = this.#now();
    // A clock that was set back must not hold the breaker open.
    if (Math.abs(now - this.#lastTry) < PROBE_INTERVAL) return false;
    this.#lastTry = now;
    return true;
  }

  succeeded(): void {
    this.#failures = 0;
  }

  failed(): void {
    this.#failures++;
    this.#lastTry = this.#now();
  }
}

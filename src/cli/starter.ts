/** Contents by path. */
export type Files = ReadonlyMap<string, string>;

/** What one kind of `init` has to write and to say. */
export interface Starter {
  /** Written only if none of them exists: half of a schema would not run. */
  readonly schema: Files;
  /** Each is written unless it exists. */
  readonly extras: Files;
  readonly remarks: readonly string[];
  readonly next: readonly (readonly [command: string, purpose: string])[];
}

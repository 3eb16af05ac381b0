/** The values of a row's key and foreign-key columns, as PostgreSQL spells them. */
export type Keys = Readonly<Record<string, string | null>>;

/** Something that happened, and may have made entries false. Tables are named `schema.table`. */
export type Change =
  | {
      /** `touch`: anything may have happened to this row, its coming and going included. */
      readonly op: 'insert' | 'update' | 'delete' | 'touch';
      readonly table: string;
      readonly before?: Keys | null;
      readonly after?: Keys | null;
      /** Those that an update changed. */
      readonly columns?: readonly string[] | null;
    }
  /** Anything may have happened to any row. */
  | { readonly op: 'table'; readonly table: string }
  | { readonly op: 'label'; readonly label: string }
  | { readonly op: 'everything' };

/** A moment in a change log's history. Data read after it was taken is at least that new. */
export interface Stamp {
  /** Names one history. Stamps from different epochs cannot be compared. */
  readonly epoch: string;
  /** Grows with every commit, and means the same in every process. */
  readonly at: number;
  /** Every writer numbered below this had finished. */
  readonly settled: number;
}

/** What a log has to tell since it was last read. */
export interface News {
  readonly stamp: Stamp;
  readonly changes: readonly { readonly change: Change; readonly writer: number }[];
  /** Changes by writers up to this number may be missing: pruned, or too many to read. */
  readonly lost?: number | undefined;
}

/** A source of changes. Reads never overlap. */
export interface ChangeLog {
  /** Everything committed before the call. In a new epoch, as much of the past as it still has. */
  read(): Promise<News> | News;
  /** Whether every write to the table reaches this log, as of the last read. */
  watches(table: string): boolean;
  /** Tells every process that follows the log. */
  publish(changes: readonly Change[]): Promise<void>;
  /** Where stamps are PostgreSQL's snapshots, any statement can bring its own. */
  stampOf?(snapshot: string, epoch: string): Stamp;
  /** Drops old changes, if the log does not do so itself. Called now and then. */
  prune?(): Promise<void>;
  close?(): Promise<void>;
}

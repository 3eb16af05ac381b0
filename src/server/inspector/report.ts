// What the server tells the inspector's page. It imports nothing, so that the page can import it.

/** A write, as far as the viewer may know of it. */
export interface ShownChange {
  /** `rows`: any of a type's. `tag` and `everything`: by `invalidate`. `hidden`: not the viewer's. */
  readonly op: 'insert' | 'update' | 'delete' | 'touch' | 'rows' | 'tag' | 'everything' | 'hidden';
  readonly type?: string;
  readonly id?: string;
  readonly fields?: readonly string[];
}

/** Why there was no true entry. A stale one with no `change` is older than the log remembers. */
export interface ShownMiss {
  readonly reason: 'cold' | 'expired' | 'stale';
  change?: ShownChange;
}

/** Where a part of the answer came from. */
export type Status = 'hit' | 'filled' | 'live' | 'refused' | 'uncached';

/** A place in the response. */
export interface TreeNode {
  readonly key: string;
  /** Of an object. */
  type?: string | undefined;
  /** Of a list. */
  length?: number;
  /** Of a leaf: its JSON, cut short if it is long. */
  value?: string;
  /** A column has none: it came with its object. That of a list is about which rows it holds. */
  status?: Status | undefined;
  miss?: ShownMiss | undefined;
  children?: TreeNode[];
  /** How many children were left out, to keep the report small. */
  omitted?: number;
}

/** The cache as a whole. */
export interface Overview {
  readonly cached: boolean;
  readonly types: readonly { name: string; hits: number; misses: number }[];
  /** Newest first. */
  readonly changes: readonly ShownChange[];
}

/** How one request was answered. */
export interface Report {
  /** Otherwise resolvers ran it, with no cache. */
  readonly planned: boolean;
  readonly milliseconds: number;
  readonly tree: TreeNode;
  /** Milliseconds. */
  readonly levels: readonly number[];
  readonly statements: readonly {
    sql: string;
    level: number | undefined;
    milliseconds: number;
    rows: number;
  }[];
}

/** In `extensions` of the answer to `?inspect`, and to `?inspect=overview`. */
export interface Inspection {
  readonly report?: Report | undefined;
  readonly overview: Overview;
}

/** What a page starts with. */
export interface PageSettings {
  readonly endpoint: string;
  readonly query: string;
  /** One that the viewer can edit and run, if the schema has any. */
  readonly mutation?: string | undefined;
  readonly graphiql: boolean;
  readonly inspector: boolean;
}

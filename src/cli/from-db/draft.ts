// An entity and its representation, between the catalog and the files.
import type { Table } from './catalog.ts';
import type { Names } from './names.ts';

export interface Property {
  readonly name: string;
  /** Where it stands for exactly one. */
  readonly column?: string | undefined;
  /** Its code in `defineEntity`. */
  readonly definition: string;
  /** The options of its `rep()`, each as code. */
  readonly options: readonly string[];
  /** The representation does not list it. */
  readonly secret?: boolean;
}

export interface Entity {
  readonly table: Table;
  readonly key: readonly string[];
  /** The columns that the representation leaves out. */
  readonly secrets: readonly string[];
  /** The table's name in the singular. */
  readonly words: readonly string[];
  readonly name: string;
  readonly file: string;
  readonly one: string;
  readonly many: string;
  readonly names: Names;
  readonly properties: Property[];
  /** The properties that hold one plain column, by its name. */
  readonly scalars: Map<string, string>;
}

/** A TypeScript string literal, in single quotes unless it holds one. */
export function literal(text: string): string {
  const json = JSON.stringify(text);
  return text.includes("'") ? json : `'${json.slice(1, -1).replace(/\\./g, unquote)}'`;
}

const unquote = (sequence: string): string => (sequence === '\\"' ? '"' : sequence);

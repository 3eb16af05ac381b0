// Which tables have the trigger, and how they are related. It holds for one epoch.
import { TRIGGER } from './postgres-schema.ts';
import type { RunSql } from './sql.ts';

/** A table that has the trigger, or takes part in inheritance or partitioning. */
interface Table {
  readonly oid: number;
  readonly name: string;
  readonly parents: readonly number[];
  /** What its trigger logs; null unless a trigger fires for every write. */
  readonly logged: readonly string[] | null;
  readonly opaque: readonly string[];
}

const TABLES = `
  select json_agg(json_build_object(
    'oid', c.oid::bigint,
    'name', n.nspname || '.' || c.relname,
    'parents', array(select inhparent::bigint from pg_inherits where inhrelid = c.oid),
    'logged', case when t.tgenabled = 'A' and c.relkind <> 'f'
      then pashmina.logged_columns(t.tgargs) end,
    'opaque', array(
      select attname from pg_attribute a join pg_type y on y.oid = a.atttypid
      where attrelid = c.oid and (attgenerated = 'v' or
        not attnotnull and y.typoutput in ('json_out'::regproc, 'jsonb_out'::regproc)))
  ))::text as tables
  from pg_class c
  join pg_namespace n on n.oid = c.relnamespace
  left join pg_trigger t on t.tgrelid = c.oid and t.tgname = '${TRIGGER}'
  where c.relkind in ('r', 'p', 'f') and
    (t.oid is not null or c.relhassubclass or c.oid in (select inhrelid from pg_inherits))`;

/** What the catalog says of the watched tables, which the log knows by oid. */
export class Survey {
  readonly #tables: ReadonlyMap<number, Table>;
  readonly #lineages = new Map<number, string[]>();
  readonly #logged = new Map<string, readonly string[]>();

  static async take(run: RunSql): Promise<Survey> {
    const [row] = await run<{ tables: string | null }>(TABLES);
    return new Survey(JSON.parse(row?.tables ?? '[]'));
  }

  constructor(tables: readonly Table[]) {
    this.#tables = new Map(tables.map((table) => [table.oid, table]));
    for (const { oid, name, logged } of tables) {
      this.#lineages.set(oid, this.#ancestry(oid));
      if (logged) this.#logged.set(name, logged);
    }
    // A table shows its descendants' rows, so it is watched only if they all are.
    for (const { oid, logged } of tables) {
      if (!logged) for (const name of this.lineage(oid)) this.#logged.delete(name);
    }
  }

  /** The columns whose values are logged, if the table is watched. */
  logged(table: string): readonly string[] | undefined {
    return this.#logged.get(table);
  }

  /** The tables whose rows this one's rows also are: itself and its ancestors. */
  lineage(oid: number): readonly string[] {
    return this.#lineages.get(oid) ?? [];
  }

  /** Partitions share one count of rows, so a bulk write to one may hide writes to all these. */
  family(oid: number): string[] {
    const root = this.lineage(oid).at(-1);
    const related = [...this.#lineages.values()].filter((names) => names.at(-1) === root);
    return [...new Set(related.flat())];
  }

  /**
   * Columns that any update may have changed unnoticed. The trigger compares rows as JSON, where
   * SQL's null and JSON's look alike, and it is not shown virtual columns.
   */
  opaque(oid: number): readonly string[] {
    return this.#tables.get(oid)?.opaque ?? [];
  }

  #ancestry(oid: number): string[] {
    const table = this.#tables.get(oid);
    return table ? [table.name, ...table.parents.flatMap((parent) => this.#ancestry(parent))] : [];
  }
}

import { PashminaError } from '../errors.ts';
import type { Change, ChangeLog, Keys, News, Stamp } from './change-log.ts';
import { FORMAT, TRIGGER } from './postgres-schema.ts';
import { quoteText, type RunSql } from './sql.ts';

/** The most changes that one poll reads. A follower further behind starts from a cold cache. */
const MOST = 20_000;

type LoggedChange = [
  xid: string,
  relation: number | null,
  op: 'insert' | 'update' | 'delete' | 'touch' | 'table' | 'published',
  columns: string[] | null,
  before: Keys | null,
  after: Keys | null,
];

type Poll = [
  snapshot: string,
  started: number,
  epoch: string,
  pruned: string,
  changes: LoggedChange[] | null,
];

/** A table that has the trigger, or is related by inheritance or partitioning to one that has. */
interface Watched {
  readonly oid: number;
  readonly name: string;
  readonly parents: readonly number[];
  /** What its trigger logs; null if it has no trigger that always fires. */
  readonly columns: readonly string[] | null;
}

const WATCHED = `
  select json_agg(json_build_object(
    'oid', c.oid::bigint,
    'name', n.nspname || '.' || c.relname,
    'parents', array(select inhparent::bigint from pg_inherits where inhrelid = c.oid),
    'columns', case when t.tgenabled = 'A' then pashmina.logged_columns(t.tgargs) end
  ))::text as tables
  from pg_class c
  join pg_namespace n on n.oid = c.relnamespace
  left join pg_trigger t on t.tgrelid = c.oid and t.tgname = '${TRIGGER}'
  where c.relkind in ('r', 'p', 'f') and
    (t.oid is not null or c.relhassubclass or c.oid in (select inhrelid from pg_inherits))`;

const ACCESS = `
  select current_user as role, has_schema_privilege(oid, 'usage') as allowed,
    exists (select from pg_proc where pronamespace = n.oid and proname = 'poll') as installed
  from pg_namespace n where nspname = 'pashmina'`;

/**
 * The transactions that a snapshot sees only ever grow, so their count orders snapshots, and does so
 * alike in every process.
 */
function stampOf(snapshot: string, epoch: string): Stamp {
  const [xmin, xmax, running] = snapshot.split(':');
  return {
    epoch,
    at: Number(xmax) - (running ? running.split(',').length : 0),
    settled: Number(xmin),
  };
}

/** The log that triggers write, inside each writer's own transaction. */
export class PostgresLog implements ChangeLog {
  readonly #run: RunSql;
  readonly #keep: number;
  #stamp: Stamp = { epoch: '', at: 0, settled: 0 };
  #statement = `select pashmina.poll('1:1:', '', ${MOST}) as poll`;
  /** For each table's oid, the tables whose rows its rows also are: itself and its ancestors. */
  #lineage = new Map<number, string[]>();
  #columns = new Map<string, readonly string[]>();

  /** Changes are kept for at least `keep` milliseconds. */
  constructor(run: RunSql, keep: number) {
    this.#run = run;
    this.#keep = keep;
  }

  /** Throws unless the log is installed, in our format, and open to this role. */
  async check(): Promise<void> {
    const [access] = await this.#run<{ role: string; allowed: boolean; installed: boolean }>(
      ACCESS,
    );
    const refuse = (message: string): never => {
      throw new PashminaError('MISSING_TRIGGERS', message);
    };
    if (!access?.installed) {
      return refuse('This database has no change log. Run: npx pashmina triggers install');
    }
    if (!access.allowed) {
      refuse(
        `This role may not read the change log. Run: grant usage on schema pashmina to "${access.role}"`,
      );
    }
    const [row] = await this.#run<{ format: number }>('select pashmina.format() as format');
    if (row?.format !== FORMAT) {
      refuse(
        `The change log has format ${row?.format}, and this version reads ${FORMAT}. Upgrade pashmina.`,
      );
    }
  }

  async read(): Promise<News> {
    const [row] = await this.#run<{ poll: string | null }>(this.#statement);
    if (!row?.poll) return { stamp: this.#stamp, changes: [] };
    const [snapshot, started, epoch, pruned, logged] = JSON.parse(row.poll) as Poll;
    const stamp = stampOf(snapshot, epoch);
    const isNew = epoch !== this.#stamp.epoch;
    if (!isNew && stamp.at < this.#stamp.at) {
      // The server was rolled back without a restart, as by a snapshot of its machine.
      await this.#run('select pashmina.restart()');
      return this.read();
    }
    if (isNew) await this.#survey();

    const rows = logged ?? [];
    const missed = isNew || this.#stamp.settled < Number(pruned);
    let lost = missed ? Number(pruned) - 1 : undefined;
    if (rows.length >= MOST) lost = Math.max(lost ?? 0, Number(rows[MOST - 1]![0]));

    this.#stamp = stamp;
    // While no transaction has ended there is nothing to read, and no table is opened.
    this.#statement =
      `select case when pg_current_snapshot()::text <> '${snapshot}' ` +
      `or date_part('epoch', pg_postmaster_start_time()) <> '${started}' ` +
      `then pashmina.poll('${snapshot}', '${epoch}', ${MOST}) end as poll`;
    return { stamp, lost, changes: rows.reverse().flatMap((each) => this.#changesOf(each)) };
  }

  watches(table: string): boolean {
    return this.#columns.has(table);
  }

  /** The columns whose values the table's trigger logs. */
  logged(table: string): readonly string[] {
    return this.#columns.get(table) ?? [];
  }

  async publish(changes: readonly Change[]): Promise<void> {
    await this.#run(`select pashmina.publish(${quoteText(JSON.stringify(changes))})`);
  }

  async prune(): Promise<void> {
    await this.#run(`select pashmina.prune('${this.#keep} milliseconds')`);
  }

  #changesOf([xid, relation, op, columns, before, after]: LoggedChange): News['changes'] {
    const writer = Number(xid);
    if (op === 'published') return [{ writer, change: after as unknown as Change }];
    const tables = this.#lineage.get(relation!) ?? [];
    if (op !== 'table') {
      return tables.map((table) => ({ writer, change: { op, table, columns, before, after } }));
    }
    // Partitions share one count of rows, so a bulk write to one may hide writes to the others.
    const relatives = [...this.#lineage.values()].filter((names) => names.at(-1) === tables.at(-1));
    return relatives.map(([table]) => ({ writer, change: { op, table: table! } }));
  }

  async #survey(): Promise<void> {
    const [row] = await this.#run<{ tables: string | null }>(WATCHED);
    const tables = new Map((JSON.parse(row?.tables ?? '[]') as Watched[]).map((t) => [t.oid, t]));
    const lineageOf = ({ name, parents }: Watched): string[] => [
      name,
      ...parents.flatMap((oid) => (tables.has(oid) ? lineageOf(tables.get(oid)!) : [])),
    ];
    this.#lineage = new Map([...tables].map(([oid, table]) => [oid, lineageOf(table)]));
    this.#columns = new Map();
    for (const { name, columns } of tables.values()) if (columns) this.#columns.set(name, columns);
    // A table shows its descendants' rows, so it is watched only if they all are.
    for (const { oid, columns } of tables.values()) {
      if (!columns) for (const name of this.#lineage.get(oid)!) this.#columns.delete(name);
    }
  }
}

import { PashminaError } from '../errors.ts';
import type { Change, ChangeLog, Keys, News, Stamp } from './change-log.ts';
import { decodeChange } from './decode.ts';
import { FORMAT, STARTED } from './postgres-schema.ts';
import { Survey } from './postgres-survey.ts';
import { inlined, quoteText, type Recurring, type RunSql } from './sql.ts';
import { eachWithin } from './within.ts';

/** The most changes that one poll reads. A follower further behind starts from a cold cache. */
const MOST = 20_000;

/** Every request waits behind the poll, so one on a connection gone silent must be given up. */
const PATIENCE = 5000;

/** How many past epochs to remember. */
const EPOCHS = 100;

/** A key's values are JSON, on the sides where there is a row. Any other column has neither. */
type LoggedColumn = [name: string, before: string | null, after: string | null];

type LoggedChange = [
  xid: string,
  relation: number | null,
  op: 'insert' | 'update' | 'delete' | 'touch' | 'table' | 'published',
  columns: LoggedColumn[] | null,
  keys: unknown,
];

type Poll = [
  snapshot: string,
  started: string,
  epoch: string,
  pruned: string,
  changes: LoggedChange[] | null,
];

/**
 * It takes the last poll's snapshot, start time and epoch. While no transaction has ended there is
 * nothing to read, no table is opened, and it gives null.
 */
export const POLL_SQL =
  `select case when pg_current_snapshot()::text <> $1::text or ${STARTED} <> $2 ` +
  `then pashmina.poll($1::text::pg_snapshot, $3, ${MOST}) end`;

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

/** Numbers stay as text, since some are too long for JavaScript. */
const keyOf = (json: string): string | null =>
  json === 'null' || json.startsWith('"') ? JSON.parse(json) : json;

const isKey = ([, before, after]: LoggedColumn): boolean => before !== null || after !== null;

const hasChanged = (column: LoggedColumn): boolean => !isKey(column) || column[1] !== column[2];

const keysOf = (logged: readonly LoggedColumn[], side: 1 | 2): Keys =>
  Object.fromEntries(logged.filter(isKey).map((key) => [key[0], keyOf(key[side] ?? 'null')]));

/** The log that triggers write, inside each writer's own transaction. */
export class PostgresLog implements ChangeLog {
  readonly #run: RunSql;
  readonly #poll: Recurring;
  readonly #keep: number;
  readonly #inTime = eachWithin(PATIENCE, 'PostgreSQL');
  #stamp: Stamp = { epoch: '', at: 0, settled: 0 };
  #last = ['1:1:', '-infinity', ''];
  #survey = new Survey([]);
  #pastEpochs: string[] = [];

  /** Changes are kept for at least `keep` milliseconds. `poll` runs `POLL_SQL`. */
  constructor(run: RunSql, keep: number, poll = inlined(run, POLL_SQL)) {
    this.#run = run;
    this.#poll = poll;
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
      const remedy =
        Number(row?.format) > FORMAT ? 'Upgrade pashmina.' : 'Run: npx pashmina triggers install';
      refuse(
        `The change log has format ${row?.format}, and this version reads ${FORMAT}. ${remedy}`,
      );
    }
  }

  async read(): Promise<News> {
    const news = await this.#inTime(this.#poll(this.#last));
    if (!news) return { stamp: this.#stamp, changes: [] };
    const [snapshot, started, epoch, pruned, logged] = JSON.parse(news) as Poll;
    const stamp = stampOf(snapshot, epoch);
    const rows = logged ?? [];
    const newest = Math.max(Number(rows[0]?.[0] ?? 0), Number(pruned) - 1);
    // Transactions that have yet to happen come from another server's dump.
    if (newest >= Number(snapshot.split(':')[1]) || this.#goesBack(stamp)) {
      await this.#ask('select pashmina.restart()');
      return this.read();
    }

    const isNew = epoch !== this.#stamp.epoch;
    if (isNew) {
      this.#survey = await Survey.take(this.#ask);
      this.#pastEpochs = [this.#stamp.epoch, ...this.#pastEpochs].slice(0, EPOCHS);
    }
    const missed = isNew || this.#stamp.settled < Number(pruned);
    let lost = missed ? Number(pruned) - 1 : undefined;
    if (rows.length >= MOST) lost = Math.max(lost ?? 0, Number(rows[MOST - 1]![0]));

    const changes = rows.reverse().flatMap((each) => {
      const writer = Number(each[0]);
      return this.#changesOf(each).map((change) => ({ writer, change }));
    });
    this.#stamp = stamp;
    this.#last = [snapshot, started, epoch];
    return { stamp, lost, changes };
  }

  stampOf(snapshot: string, epoch: string): Stamp {
    return stampOf(snapshot, epoch);
  }

  watches(table: string): boolean {
    return this.#survey.logged(table) !== undefined;
  }

  /** The columns whose values the table's trigger logs. */
  logged(table: string): readonly string[] {
    return this.#survey.logged(table) ?? [];
  }

  async publish(changes: readonly Change[]): Promise<void> {
    // Each travels as text, since jsonb refuses some characters that a label may hold.
    const texts = JSON.stringify(changes.map((change) => JSON.stringify(change)));
    await this.#run(`select pashmina.publish(${quoteText(texts)})`);
  }

  async prune(): Promise<void> {
    await this.#run(`select pashmina.prune('${this.#keep} milliseconds')`);
  }

  readonly #ask: RunSql = (sql) => this.#inTime(this.#run(sql));

  /**
   * Time runs backwards when the server's machine is reset to a snapshot. An epoch comes back when
   * a partition is attached and detached again, and may have entries that saw the partition.
   */
  #goesBack({ epoch, at }: Stamp): boolean {
    return epoch === this.#stamp.epoch ? at < this.#stamp.at : this.#pastEpochs.includes(epoch);
  }

  #changesOf([, relation, op, logged, keys]: LoggedChange): Change[] {
    if (op === 'published') return [decodeChange(String(keys))];
    // A row's change has `keys` only in format 1.
    if (op === 'table' || keys || !logged) {
      return this.#survey.family(relation!).map((table) => ({ op: 'table', table }));
    }
    const changed = logged.filter(hasChanged).map(([name]) => name);
    const columns = op === 'update' ? [...changed, ...this.#survey.opaque(relation!)] : null;
    const before = op === 'insert' ? null : keysOf(logged, 1);
    const after = op === 'delete' ? null : keysOf(logged, 2);
    return this.#survey.lineage(relation!).map((table) => ({ op, table, columns, before, after }));
  }
}

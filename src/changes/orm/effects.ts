// From what a statement does to the changes that it makes, through partitions, cascades, triggers
// and functions.
import type { Change, Keys } from '../change-log.ts';
import type { KeyGroups } from '../tags.ts';
import type { Edit, Returned } from './rows.ts';
import type { Schema, Table } from './schema.ts';
import { type Work, workOfBody } from './statements.ts';

/** Past this many rows, a write is a change to the whole table. */
const BULK = 1000;

/** Values that PostgreSQL would spell the same, give or take what tags fold. */
const SPELLED = {
  integer: /^-?\d+$/,
  uuid: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i,
  text: /(?:)/,
};

/** Says `everything`, and also that the schema may no longer be the one that we know. */
export const ALTERED: Change = { op: 'everything' };

/** The changes found so far, and the edits and calls that have been followed. */
interface Trail {
  readonly changes: Change[];
  readonly followed: Set<string>;
}

function append<K, V>(map: Map<K, V[]>, key: K, value: V): void {
  if (!map.get(key)?.push(value)) map.set(key, [value]);
}

/** Knows one version of the database's schema. */
export class Effects {
  readonly #groups: KeyGroups;
  readonly #tables = new Map<number, Table>();
  readonly #named = new Map<string, Table[]>();
  readonly #children = new Map<number, Table[]>();
  /** Only those that write, or call one that may. */
  readonly #routines = new Map<string, Work[]>();
  readonly #suspect: RegExp;

  constructor({ tables, routines }: Schema, groups: KeyGroups) {
    this.#groups = groups;
    for (const table of tables) {
      this.#tables.set(table.oid, table);
      append(this.#named, table.bare, table);
      for (const parent of table.parents) append(this.#children, parent, table);
    }
    const all = new Set(routines.map(({ name }) => name));
    for (const { name, body } of routines) {
      const work = workOfBody(body);
      const calls = [...work.calls].some((callee) => all.has(callee));
      if (work.opaque || work.writes.length > 0 || calls) append(this.#routines, name, work);
    }
    const names = [...this.#routines.keys()].map((name) => name.replace(/\W/g, '.{1,2}'));
    this.#suspect = new RegExp(['\\b(insert|update|delete|merge)\\b|;', ...names].join('|'), 'i');
  }

  /** A quick test that spares nearly every query from being parsed. */
  onlyReads(sql: string): boolean {
    return /^\s*(select|with)\b/i.test(sql) && !this.#suspect.test(sql);
  }

  of(work: Work, returned: Returned): Change[] {
    if (work.opaque || work.writes.some(({ name }) => !this.#resolve(name)[0])) return [ALTERED];
    const trail: Trail = { changes: [], followed: new Set() };
    this.#follow(work, returned, trail);
    return trail.changes;
  }

  #follow({ opaque, writes, calls }: Work, returned: Returned, trail: Trail): void {
    if (opaque) trail.changes.push({ op: 'everything' });
    for (const { name, edits } of writes) {
      const tables = this.#resolve(name);
      if (tables.length === 0) trail.changes.push({ op: 'everything' });
      for (const edit of edits(returned))
        for (const table of tables) this.#edit(table, edit, trail);
    }
    for (const name of calls) this.#call(name, trail);
  }

  /** Each connection may have its own search path, so a bare name means it in every schema. */
  #resolve(name: readonly string[]): Table[] {
    const schema = name.at(-2);
    const named = this.#named.get(name.at(-1)!) ?? [];
    return named.filter((table) => schema === undefined || table.schema === schema);
  }

  #call(name: string, trail: Trail): void {
    if (trail.followed.has(`${name}()`)) return;
    trail.followed.add(`${name}()`);
    for (const work of this.#routines.get(name) ?? []) this.#follow(work, [], trail);
  }

  #edit(target: Table, edit: Edit, trail: Trail): void {
    if (!edit.rows) {
      const key = `${target.oid} ${edit.op} ${edit.columns}`;
      if (trail.followed.has(key)) return;
      trail.followed.add(key);
    }
    const family = this.#family(target);
    const edited = family.some((table) => table.edited);
    const generated = family.flatMap((table) => table.generated);
    const known = edit.columns?.every((column) => target.columns?.[column] !== undefined);
    const columns = known && !edited ? [...new Set([...edit.columns!, ...generated])] : undefined;
    const exact = !edited && (edit.op !== 'update' || columns);
    const rows = exact && edit.rows && edit.rows.length <= BULK ? edit.rows : undefined;
    const keys = (row: Keys | undefined, skip: readonly string[]): Keys | undefined =>
      row && this.#keysOf(family, row, skip);

    for (const member of family) {
      const table = `${member.schema}.${member.bare}`;
      if (member.redirects) trail.changes.push({ op: 'everything' });
      if (!rows) trail.changes.push({ op: 'table', table });
      for (const row of rows ?? []) {
        const [before, after] = [keys(row.before, []), keys(row.after, generated)];
        trail.changes.push({ op: edit.op, table, before, after, columns });
      }
      for (const name of member.triggers) this.#call(name, trail);
      this.#cascade(member, { op: edit.op, columns }, trail);
    }
  }

  #cascade(parent: Table, { op, columns: set }: Edit, trail: Trail): void {
    if (op === 'insert') return;
    for (const { table, columns, referenced, onDelete, onUpdate } of parent.referrers) {
      const action = op === 'delete' ? onDelete : onUpdate;
      const moved = !set || referenced.some((c) => set.includes(c));
      const child = this.#tables.get(table);
      if (!child || !moved || !'cnd'.includes(action)) continue;
      const edit: Edit = op === 'delete' && action === 'c' ? { op } : { op: 'update', columns };
      this.#edit(child, edit, trail);
    }
  }

  /** The tables that may hold the written rows, and those that show them. */
  #family(table: Table): Table[] {
    const family = new Set([table]);
    for (const { oid } of family)
      for (const child of this.#children.get(oid) ?? []) family.add(child);
    for (const { parents } of family) {
      for (const oid of parents) family.add(this.#tables.get(oid) ?? table);
    }
    return [...family];
  }

  /** No value is published but those that rows are looked up by. */
  #keysOf(family: readonly Table[], row: Keys, skip: readonly string[]): Keys {
    const isKey = (column: string): boolean =>
      family.some(({ bare }) => {
        const { identity = [], all = [] } = this.#groups.get(bare) ?? {};
        return [...identity, ...all].some((group) => group.includes(column));
      });
    return Object.fromEntries(
      Object.entries(row).filter(([column, value]) => {
        const type = family[0]!.columns?.[column];
        const spelled = value === null || (type && SPELLED[type]?.test(value));
        return spelled && !skip.includes(column) && isKey(column);
      }),
    );
  }
}

/** The same news in a bounded size: each table with too many changes has one, of every row. */
export function condense(changes: readonly Change[]): Change[] {
  const byTable = new Map<string, Change[]>();
  for (const change of changes) {
    if (change.op === 'everything') return [changes.includes(ALTERED) ? ALTERED : change];
    if (change.op !== 'label') append(byTable, change.table, change);
  }
  const rows = [...byTable].flatMap(([table, its]): Change[] =>
    its.length > BULK || its.some(({ op }) => op === 'table') ? [{ op: 'table', table }] : its,
  );
  return [...rows, ...changes.filter(({ op }) => op === 'label')];
}

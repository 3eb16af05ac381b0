// Changes as a viewer may see them. The log itself names every table, column and key.
import type { Change } from '../../changes/change-log.ts';
import { openTransaction } from '../../execute/transactions.ts';
import { sqlRunner } from '../../load/database.ts';
import { joinId } from '../../load/ids.ts';
import { loadIds } from '../../load/nodes.ts';
import type { Reader } from '../../load/statement.ts';
import { keyColumns } from '../../representation/families.ts';
import type { Family } from '../../representation/model.ts';
import type { ShownChange } from './report.ts';
import type { SeenTable, Sight } from './sight.ts';

const HIDDEN: ShownChange = { op: 'hidden' };

type RowChange = Extract<Change, { before?: unknown }>;

/** The ids of each family that the answer showed to the viewer. */
export type Shown = ReadonlyMap<Family, ReadonlySet<string>>;

function idOf({ before, after }: RowChange, { family, pivot }: SeenTable): string | undefined {
  const values = (pivot?.key ?? keyColumns(family)).map((column) => (after ?? before)?.[column]);
  return values.every((value) => typeof value === 'string') ? joinId(values) : undefined;
}

/** Whether the viewer may reach every row. Row-level security and a `rows` that threw say no. */
function isOpen({ session }: Sight, { family, table }: SeenTable): boolean {
  try {
    const isSecured = [table, session.layout.tableOf(family.root)].some(
      (t) => t?.policies !== null,
    );
    return !isSecured && !session.restrictionOf(family);
  } catch {
    return false;
  }
}

/** Those of the ids that the viewer may reach now. The read is no part of the request's trace. */
async function reachable(
  { session }: Sight,
  family: Family,
  ids: readonly string[],
): Promise<Set<string>> {
  const { layout, restrictions, viewer } = session;
  const run = sqlRunner(layout.orm, openTransaction(viewer.em));
  const reader: Reader = {
    layout,
    restrictions,
    restrictionOf: (each) => session.restrictionOf(each),
    select: (sql) => run(sql),
  };
  const found = await loadIds(reader, family, ids).catch(() => undefined);
  return new Set(ids.filter((_, index) => found?.values[index]));
}

/** One for each change, in order. */
export async function showChanges(
  sight: Sight,
  changes: readonly Change[],
  shown: Shown = new Map(),
): Promise<ShownChange[]> {
  const doubtful = new Map<Family, Set<string>>();
  for (const change of changes) {
    const seen = 'table' in change ? sight.tables.get(change.table) : undefined;
    const id = seen && !isOpen(sight, seen) ? idOf(change as RowChange, seen) : undefined;
    if (id !== undefined) doubtful.set(seen!.family, new Set(doubtful.get(seen!.family)).add(id));
  }
  const passed = new Map<Family, Set<string>>();
  for (const [family, ids] of doubtful) {
    passed.set(family, await reachable(sight, family, [...ids]));
  }

  return changes.map((change): ShownChange => {
    // A tag's text is the program's own, and may hold anything.
    if (change.op === 'label') return { op: 'tag' };
    if (change.op === 'everything') return { op: 'everything' };
    const seen = sight.tables.get(change.table);
    if (!seen || seen.pivot?.own) return HIDDEN;
    const { type, family, pivot } = seen;
    if (change.op === 'table') return { op: 'rows', type };

    const id = idOf(change, seen);
    const passes = isOpen(sight, seen) || (id !== undefined && passed.get(family)?.has(id));
    // Of a row that is gone, it can no longer be asked whose it was.
    if (!passes) return change.op === 'delete' && !pivot ? { op: 'delete', type } : HIDDEN;
    const isNamed =
      id !== undefined &&
      sight.showsKey(family) &&
      (sight.canLookUp(family) || shown.get(family)?.has(id));
    const row = isNamed ? { type, id } : { type };
    if (pivot) return { op: 'update', ...row, fields: [pivot.field] };
    if (change.op !== 'update' || !change.columns) return { op: change.op, ...row };
    const fields = new Set(change.columns.flatMap((column) => seen.fields.get(column) ?? []));
    return fields.size > 0 ? { op: 'update', ...row, fields: [...fields] } : HIDDEN;
  });
}

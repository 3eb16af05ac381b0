// Which rows a statement writes, as far as its own text proves. An entity's loaded state proves
// nothing: another process may have moved the row since. Whatever is not understood is left out.
import type { Keys } from '../change-log.ts';
import { find, identifier, isGroup, keyword, split, type Terms } from './syntax.ts';

/** What happened to a table. Without `rows`, it may have happened to any. */
export interface Edit {
  readonly op: 'insert' | 'update' | 'delete';
  readonly rows?: readonly { readonly before?: Keys; readonly after?: Keys }[];
  /** Those that an update sets, if they are known. */
  readonly columns?: readonly string[];
}

/** The rows that a statement returned, once it has run. */
export type Returned = readonly Readonly<Record<string, unknown>>[];

/** Conditions multiply out to at most this many rows. */
const MOST = 1000;

const ANY_ROW: readonly Keys[] = [{}];

/** Of `column` or `alias.column`. */
function columnOf(terms: Terms): string | undefined {
  const qualified = terms.length === 3 && identifier(terms[0]) && keyword(terms[1]) === '.';
  return terms.length === 1 || qualified ? identifier(terms.at(-1)) : undefined;
}

function pair(columns: readonly (string | undefined)[], values: readonly Terms[]): Keys {
  if (columns.length !== values.length) return {};
  return Object.fromEntries(
    columns.flatMap((column, index) => {
      const [value, more] = values[index]!;
      const literal = value && !more && !isGroup(value) && value.kind === 'value';
      return column && literal ? [[column, value.text]] : [];
    }),
  );
}

const only = (keys: Keys, wanted: (column: string) => boolean): Keys =>
  Object.fromEntries(Object.entries(keys).filter(([column]) => wanted(column)));

/** Each row that meets the condition has the values of one of these. */
function matching(condition: Terms): readonly Keys[] {
  // Within these, AND and OR do not join conditions on the row.
  if (find(condition, 'case', 'between', 'select') < condition.length) return ANY_ROW;
  return split(condition, 'or').flatMap((alternative) =>
    split(alternative, 'and').map(matchingOne).reduce(both),
  );
}

function both(left: readonly Keys[], right: readonly Keys[]): readonly Keys[] {
  if (left.length * right.length > MOST) return left;
  return left.flatMap((some) => right.map((others) => ({ ...some, ...others })));
}

/** Reads `(…)`, `a = 1`, `a in (1, 2)`, and the last two with tuples. */
function matchingOne(terms: Terms): readonly Keys[] {
  const [first] = terms;
  if (terms.length === 1 && isGroup(first)) return matching(first);
  const at = find(terms, '=', 'in');
  const right = terms[at + 1];
  if (!right || terms.length !== at + 2) return ANY_ROW;
  const isList = keyword(terms[at]) === 'in';
  if (isList && (!isGroup(right) || find(right, 'select') < right.length)) return ANY_ROW;

  const options = isList ? split(right as Terms, ',') : [[right]];
  if (at !== 1 || !isGroup(first)) {
    return options.map((value) => pair([columnOf(terms.slice(0, at))], [value]));
  }
  const columns = split(first, ',').map(columnOf);
  return options.map(([tuple, more]) =>
    isGroup(tuple) && !more && find(tuple, 'select') === tuple.length
      ? pair(columns, split(tuple, ','))
      : {},
  );
}

function where(terms: Terms): readonly Keys[] {
  const end = find(terms, 'returning');
  return matching(terms.slice(Math.min(find(terms, 'where') + 1, end), end));
}

/** An update of the rows by the SET clause among `terms`. */
function setting(terms: Terms, rows: readonly Keys[]): Edit {
  const clause = terms.slice(find(terms, 'set') + 1);
  const assignments = split(clause.slice(0, find(clause, 'where', 'returning')), ',');
  const columns = assignments.flatMap(([column]) => identifier(column) ?? []);
  if (columns.length < assignments.length) return { op: 'update' };
  const values = assignments.map((each) => (keyword(each[1]) === '=' ? each.slice(2) : []));
  const given = pair(columns, values);
  const after = (row: Keys): Keys => ({ ...only(row, (c) => !columns.includes(c)), ...given });
  return { op: 'update', columns, rows: rows.map((before) => ({ before, after: after(before) })) };
}

/** Each of these takes what follows the table's name. */
export function deleted(terms: Terms): Edit[] {
  if (find(terms, 'using') < terms.length) return [{ op: 'delete' }];
  return [{ op: 'delete', rows: where(terms).map((before) => ({ before })) }];
}

export function updated(terms: Terms): Edit[] {
  // With other tables in scope, a column in the condition may be theirs.
  return [find(terms, 'from') < terms.length ? { op: 'update' } : setting(terms, where(terms))];
}

export function inserted(terms: Terms, returned: Returned): Edit[] {
  const rows = listed(terms.slice(0, find(terms, 'on', 'returning')));
  const conflict = terms.slice(find(terms, 'conflict'));
  const generated = conflict.length === 0 && returned.length === rows?.length;
  const insert: Edit = {
    op: 'insert',
    rows: rows?.map((row, index) => ({
      after: generated ? { ...row, ...returning(terms, returned[index]!) } : row,
    })),
  };
  if (find(conflict, 'update') === conflict.length) return [insert];

  // The row in the way shares the values of the unique columns, and maybe no others.
  const unique = isGroup(conflict[1]) ? split(conflict[1], ',').map(columnOf) : [];
  const hit = rows?.map((row) => only(row, (column) => unique.includes(column))) ?? ANY_ROW;
  return [insert, setting(conflict, hit)];
}

/** Reads `(a, b) values (1, 2), (3, 4)`. */
function listed(terms: Terms): Keys[] | undefined {
  const [names, values, ...rest] = keyword(terms[0]) === 'as' ? terms.slice(2) : terms;
  if (!isGroup(names) || keyword(values) !== 'values') return undefined;
  const columns = split(names, ',').map((name) => (name.length === 1 ? columnOf(name) : undefined));
  const tuples = split(rest, ',');
  if (!tuples.every((tuple) => tuple.length === 1 && isGroup(tuple[0]))) return undefined;
  return tuples.map(([tuple]) => pair(columns, split(tuple as Terms, ',')));
}

/** The values that the database chose, if RETURNING lists nothing but columns. */
function returning(terms: Terms, row: Returned[number]): Keys {
  const columns = split(terms.slice(find(terms, 'returning') + 1), ',').map(columnOf);
  if (columns.includes(undefined)) return {};
  return Object.fromEntries(
    Object.entries(row).flatMap(([column, value]) => {
      const exact = ['string', 'bigint'].includes(typeof value) || Number.isSafeInteger(value);
      return exact ? [[column, String(value)]] : [];
    }),
  );
}

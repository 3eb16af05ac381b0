// What a piece of SQL does: which tables it writes, which functions it calls, and what it does to
// the transaction.
import { deleted, type Edit, inserted, type Returned, updated } from './rows.ts';
import { find, identifier, isGroup, keyword, parse, split, type Terms } from './syntax.ts';

/** A write to the table with this name, of which `schema.table` has two parts. */
export interface Write {
  readonly name: readonly string[];
  edits(returned: Returned): Edit[];
}

/** What some code may do. If it is `opaque`, that is anything, a change of the schema included. */
export interface Work {
  readonly kind: 'work';
  readonly writes: Write[];
  readonly calls: Set<string>;
  opaque: boolean;
}

export type Statement =
  | Work
  | { readonly kind: 'begin' }
  | { readonly kind: 'commit' | 'rollback'; readonly chained: boolean }
  | { readonly kind: 'savepoint' | 'release' | 'undo'; readonly savepoint: string };

/** Commands that write nothing but what `scan` finds in them. */
const TRANSPARENT =
  /^(select|with|values|table|insert|update|delete|merge|call|explain|declare|fetch|move|close|set|reset|show|discard|deallocate|lock|listen|unlisten|notify|analy[sz]e|vacuum|checkpoint|)$/;

/** In a function's body, these run SQL that we cannot see or do not follow. */
const OPAQUE = /^(execute|truncate|create|alter|drop|copy|do)$/;

const work = (opaque: boolean): Work => ({ kind: 'work', writes: [], calls: new Set(), opaque });

/** Stands for SQL that was not read. */
export const ANYTHING: Statement = work(true);

/** The statements of one message to the server. */
export function statementsOf(sql: string, parameters: readonly unknown[]): Statement[] {
  try {
    return split(parse(sql, parameters), ';').flatMap((terms) =>
      terms.length > 0 ? [statementOf(terms)] : [],
    );
  } catch {
    return [ANYTHING];
  }
}

/** What a function written in SQL or PL/pgSQL may do. */
export function workOfBody(body: string | null): Work {
  if (body === null) return work(true);
  try {
    const terms = parse(body);
    // DO also follows ON CONFLICT.
    const opaque = terms.some(
      (term, at) =>
        OPAQUE.test(keyword(term)) && !/^(nothing|update)$/.test(keyword(terms[at + 1])),
    );
    return scan(terms, work(opaque), false);
  } catch {
    return work(true);
  }
}

function statementOf(terms: Terms): Statement {
  const [command, second] = [keyword(terms[0]), keyword(terms[1])];
  const savepoint = identifier(terms.at(-1)) ?? '';
  const chained = savepoint === 'chain' && keyword(terms.at(-2)) === 'and';
  if (command === 'begin' || command === 'start') return { kind: 'begin' };
  if (command === 'savepoint' || command === 'release') return { kind: command, savepoint };
  if (second === 'prepared') return ANYTHING;
  if (command === 'commit' || command === 'end') return { kind: 'commit', chained };
  if (command === 'prepare' && second === 'transaction') return { kind: 'commit', chained: false };
  if (command === 'rollback' || command === 'abort') {
    const partial = find(terms, 'to') < terms.length;
    return partial ? { kind: 'undo', savepoint } : { kind: 'rollback', chained };
  }
  return TRANSPARENT.test(command) ? scan(terms, work(false), true) : ANYTHING;
}

const ANY_EDIT: Edit[] = [{ op: 'insert' }, { op: 'update' }, { op: 'delete' }];
const READERS = { insert: inserted, update: updated, delete: deleted };

/** Finds writes and calls at any depth. Only a statement's own command is read for its rows. */
function scan(terms: Terms, found: Work, isStatement: boolean): Work {
  for (const [at, term] of terms.entries()) {
    if (isGroup(term)) {
      const callee = identifier(terms[at - 1]);
      if (callee) found.calls.add(callee);
      scan(term, found, false);
    } else if (startsWrite(terms, at)) {
      const command = keyword(term);
      const [name, rest] = nameAt(terms, command === 'update' ? at + 1 : at + 2);
      const reader = isStatement && at === 0 && READERS[command as Edit['op']];
      const edits = reader ? (returned: Returned) => reader(rest, returned) : () => ANY_EDIT;
      found.writes.push({ name, edits });
    }
  }
  return found;
}

function startsWrite(terms: Terms, at: number): boolean {
  const command = keyword(terms[at]);
  const next = keyword(terms[at + 1]);
  if (command === 'insert' || command === 'merge') return next === 'into';
  if (command === 'delete') return next === 'from';
  // It also stands in FOR UPDATE, FOR NO KEY UPDATE, and DO UPDATE SET.
  const before = keyword(terms[at - 1]);
  const isAction = next === 'set' && /^(do|then)$/.test(before);
  return command === 'update' && !isAction && !/^(for|key)$/.test(before);
}

/** A table's name, and what follows it. */
function nameAt(terms: Terms, start: number): [string[], Terms] {
  let at = keyword(terms[start]) === 'only' ? start + 1 : start;
  const name = [identifier(terms[at++]) ?? ''];
  for (; keyword(terms[at]) === '.'; at += 2) name.push(identifier(terms[at + 1]) ?? '');
  return [name, terms.slice(at)];
}

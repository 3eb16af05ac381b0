// A tag names something that can change. Reads list the tags they depend on; changes list the tags
// they touch. Tags are hashes, and values are folded before hashing: two things that share a tag
// cost a needless miss, but one thing never has two tags.
import type { Change, Keys } from './change-log.ts';

export type Tag = number;

/** Among an entry's tags, it means that nothing tells us when the entry stops being true. */
export const UNKNOWN: Tag = 0;

interface TableGroups {
  readonly identity: readonly (readonly string[])[];
  readonly all: readonly (readonly string[])[];
}

/** The column groups that reads look rows up by, for each table's bare name. */
export type KeyGroups = ReadonlyMap<string, TableGroups>;

/** FNV-1a with a final mix, cut to 30 bits so that V8 keeps arrays of tags unboxed. */
function extend(seed: number, text: string): Tag {
  let hash = Math.imul(seed ^ 0x811c9dc5, 0x9e3779b1);
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  }
  hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b);
  return (hash ^ (hash >>> 13)) & 0x3fffffff || 1;
}

const named = (...parts: readonly string[]): Tag => extend(0, parts.join('\0'));

/** One spelling for all those that some column type takes to be equal. */
function fold(value: string): string {
  if (/^[1-9]\d*$/.test(value)) return value;
  const text = value.normalize('NFKD').replace(/\p{M}/gu, '').trimEnd().toUpperCase().toLowerCase();
  if (/^[+-]?\d+(\.\d*)?$/.test(text)) return text.replace(/^[+-]?0*|\.0*$|(?<=\.\d*)0+$/g, '');
  return /^\d{4}-\d\d-\d\dt\d\d:\d\d:\d\d/.test(text) ? text.slice(0, 19) : text;
}

/**
 * Narrows a tag about a column group to the rows that have these values in it. A link lists the tag
 * itself as well, which a change touches when its row's values are unknown.
 */
export function narrow(tag: Tag, values: readonly string[]): Tag {
  let hash = tag;
  for (const value of values) hash = extend(hash, fold(value));
  return hash;
}

/** The `whole` tags, then the `others` narrowed. It runs for each row, and wastes no capacity. */
export function narrowed(
  whole: readonly Tag[],
  others: readonly Tag[],
  values: readonly string[],
): Tag[] {
  const all = new Array<Tag>(whole.length + others.length);
  let index = 0;
  for (const tag of whole) all[index++] = tag;
  for (const tag of others) all[index++] = narrow(tag, values);
  return all;
}

export const tags = {
  label: (label: string): Tag => named('label', label),
  /** Any write at all. */
  any: (table: string): Tag => named('any', table),
  /** A write to rows unknown. Every node depends on it. */
  nodes: (table: string): Tag => named('nodes', table),
  /** A write whose effect on lists is unknown. Every link depends on it. */
  links: (table: string): Tag => named('links', table),
  /** Narrowed: any write to that row. */
  row: (table: string, key: readonly string[]): Tag => named('row', table, ...key),
  /** A row came or went; narrowed, among those with the group's values. */
  members: (table: string, group: readonly string[] = []): Tag => named('members', table, ...group),
  /** The column changed; narrowed, in a row with the group's values. */
  column: (table: string, column: string, group: readonly string[] = []): Tag =>
    named('column', table, column, ...group),
};

/** The tags that a change touches. */
export function tagsOf(change: Exclude<Change, { op: 'everything' }>, groups: KeyGroups): Tag[] {
  if (change.op === 'label') return [tags.label(change.label)];
  const { table } = change;
  const touched = new Set([tags.any(table)]);
  if (change.op === 'table') return [...touched, tags.nodes(table), tags.links(table)];

  const rows = [change.before, change.after].filter((row) => row != null);
  const touch = (tag: Tag, group: readonly string[], otherwise = tag): void => {
    for (const row of rows) {
      const values = valuesOf(row, group);
      if (values) touched.add(narrow(tag, values));
      // The log does not have this column, so the row could be any.
      else if (values === undefined) touched.add(otherwise);
    }
  };
  const { identity, all } = groupsOf(table, groups);
  for (const key of identity) touch(tags.row(table, key), key, tags.nodes(table));

  const columns = change.columns ?? [];
  if (change.op === 'touch' || (change.op === 'update' && !change.columns)) {
    return [...touched, tags.links(table)];
  }
  const changed = (group: readonly string[]): boolean => group.some((c) => columns.includes(c));
  const cameOrWent = change.op !== 'update' || identity.some(changed);
  if (cameOrWent) touched.add(tags.members(table));
  for (const column of columns) touched.add(tags.column(table, column));
  for (const group of all) {
    if (cameOrWent || changed(group)) touch(tags.members(table, group), group);
    else for (const column of columns) touch(tags.column(table, column, group), group);
  }
  return [...touched];
}

/** A schema's name may hold a dot as well as a table's, so each dot may be the one between them. */
function groupsOf(table: string, groups: KeyGroups): TableGroups {
  const found: TableGroups[] = [];
  for (let dot = table.indexOf('.'); dot >= 0; dot = table.indexOf('.', dot + 1)) {
    const each = groups.get(table.slice(dot + 1));
    if (each) found.push(each);
  }
  if (found.length === 1) return found[0]!;
  return { identity: found.flatMap((g) => g.identity), all: found.flatMap((g) => g.all) };
}

/** `null` if one of them is, since null matches nothing; `undefined` if one was not logged. */
function valuesOf(row: Keys, group: readonly string[]): string[] | null | undefined {
  const values = group.map((column) => row[column]);
  if (values.includes(undefined)) return undefined;
  return values.includes(null) ? null : (values as string[]);
}

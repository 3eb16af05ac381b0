// Which foreign keys become relations.
import { type ForeignKey, labelOf, shown } from './catalog.ts';
import { isQuotable } from './choice.ts';
import type { Entity } from './draft.ts';

/** A foreign key that becomes a relation. */
export interface Link {
  readonly source: Entity;
  readonly target: Entity;
  /** In the order of the target's key. */
  readonly columns: readonly string[];
  /** The target's column, where that is not its key. */
  readonly unique: string | undefined;
  /** The other half, when the source's key is just two foreign keys. */
  partner?: Link | undefined;
}

export const sameSet = (a: readonly string[], b: readonly string[]): boolean =>
  a.length === b.length && a.every((name) => b.includes(name));

/** `remark` hears of the foreign keys that stay plain columns, and why. */
export function linksOf(entities: readonly Entity[], remark: (text: string) => void): Link[] {
  const links: Link[] = [];
  for (const source of entities) {
    for (const key of source.table.foreignKeys) {
      const target = entities.find((entity) => entity.table.id === key.table);
      const link = target ? resolve(source, key, target) : 'it refers to a table that was skipped';
      const objection = typeof link === 'string' ? link : clash(link, links);
      if (!objection) links.push(link as Link);
      else remark(`${labelOf(source.table)}.${key.columns.map(shown).join(', ')}: ${objection}`);
    }
  }
  for (const entity of entities) pairHalves(entity, links);
  return links;
}

/** Whether a relation stands for the column, which then has no property of its own. */
export function isReplaced(entity: Entity, column: string, links: readonly Link[]): boolean {
  const own = links.filter(({ source, columns }) => source === entity && columns.includes(column));
  if (own.some(({ columns }) => columns.length === 1)) return true;
  return own.length > 0 && !entity.key.includes(column);
}

function resolve(
  source: Entity,
  { columns, referenced }: ForeignKey,
  target: Entity,
): Link | string {
  if (![...columns, ...referenced].every(isQuotable)) return 'MikroORM cannot quote its name';
  if (columns.some((name) => source.secrets.includes(name))) return 'it looks secret';
  if (sameSet(referenced, target.key)) {
    const ordered = target.key.map((name) => columns[referenced.indexOf(name)]!);
    return { source, target, columns: ordered, unique: undefined };
  }
  const unique = referenced[0]!;
  const isPlain =
    columns.length === 1 &&
    target.key.length === 1 &&
    !source.key.includes(columns[0]!) &&
    !target.table.foreignKeys.some((key) => key.columns.includes(unique));
  return isPlain ? { source, target, columns, unique } : "it does not refer to the table's key";
}

const isInKey = ({ source, columns }: Link): boolean =>
  columns.length === 1 && source.key.includes(columns[0]!);

function clash(link: Link, links: readonly Link[]): string | undefined {
  if (
    links.some(({ source, columns }) => source === link.source && sameSet(columns, link.columns))
  ) {
    return 'another foreign key on the same column is the relation';
  }
  // MikroORM follows a key through its relations until it finds a plain column.
  const leadsBack = (from: Entity): boolean =>
    from === link.source ||
    links.some((other) => other.source === from && isInKey(other) && leadsBack(other.target));
  return isInKey(link) && leadsBack(link.target)
    ? 'it is a key that leads back to itself'
    : undefined;
}

function pairHalves(entity: Entity, links: readonly Link[]): void {
  // MikroORM reorders a pivot's key, which would cross the columns of a relation to it.
  if (entity.key.length !== 2 || links.some(({ target }) => target === entity)) return;
  const [left, right] = entity.key.map((name) =>
    links.find(({ source, columns }) => source === entity && sameSet(columns, [name])),
  );
  if (!left || !right) return;
  left.partner = right;
  right.partner = left;
}

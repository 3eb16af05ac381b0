// Lists, pages and counts: one statement for all the parents of a level.
import type { EntityMetadata } from '@mikro-orm/core';
import type { Tag } from '../changes/tags.ts';
import type { Criteria } from '../plan/criteria.ts';
import { keyColumns, sameColumns } from '../representation/families.ts';
import type { Family, Relation, Row } from '../representation/model.ts';
import type { Raw } from './columns.ts';
import { conditionSql } from './conditions.ts';
import { splitId } from './ids.ts';
import { idProjection, type Loaded, nodeProjection, nodeTagger } from './nodes.ts';
import { Order } from './order.ts';
import type { KeyList } from './prepared.ts';
import { rowTagger } from './source.ts';
import { equalities, keysTable, type Range, type Reader, Statement } from './statement.ts';

/** Which rows a link is about. Without a relation there is one parent, the root. */
export interface LinkQuery {
  readonly family: Family;
  readonly meta: EntityMetadata;
  readonly relation?: Relation | undefined;
  readonly criteria: Criteria;
}

/** One page of a connection. */
export interface Page {
  readonly ids: readonly string[];
  readonly cursors: readonly string[];
  readonly hasNextPage: boolean;
  readonly hasPreviousPage: boolean;
}

/** Links, with the nodes that they name, since the next level would ask for those. */
export interface LoadedLinks<V> extends Loaded<V> {
  readonly nodes: Loaded<Row>;
}

/** The FROM clause of a link's statement. */
interface Frame {
  readonly statement: Statement;
  readonly main: Range;
  readonly pivot?: Range;
  readonly from: string;
  readonly keys?: KeyList | undefined;
  /** Numbers a row's parent, from 1. */
  readonly parent: string;
  /** Call it once the statement is complete. */
  tagger(): (key: readonly string[]) => Tag[];
}

function frameOf(reader: Reader, query: LinkQuery, keys: readonly string[][]): Frame {
  const statement = new Statement(reader);
  const { relation } = query;
  if (!relation) {
    const main = statement.rows(query.family, query.meta);
    const tagger = (): (() => Tag[]) => () => [...new Set(statement.tagsBeyond())];
    return { statement, main, from: main.sql, parent: '1', tagger };
  }
  const main = statement.target(relation);
  const parentKey = keyColumns(relation.source);
  const entering = (
    range: Range,
    columns: readonly string[],
    rest = '',
  ): Pick<Frame, 'from' | 'keys'> => {
    const { sql, left, right, keys: given } = keysTable(range, columns, keys);
    return { from: `${sql} join ${range.sql} on ${equalities(left, right)}${rest}`, keys: given };
  };
  const joining = (range: Range, columns: readonly string[]): string => {
    const near = columns.map((name) => range.column(name));
    const far = relation.to.map((name) => main.column(name));
    return ` join ${main.sql} on ${equalities(near, far)}`;
  };
  const frame = { statement, main, parent: 'k.n::int' };

  if (relation.pivot) {
    const { from, to } = relation.pivot;
    const pivot = statement.pivot(relation.pivot);
    const tagger = (): ReturnType<Frame['tagger']> => {
      // Under a foreign key, no row joins or leaves the list unless its pivot row does.
      const bound = pivot.source.table?.foreignKeys.some((key) =>
        sameColumns(key.toSorted(), to.toSorted()),
      );
      const keyOnly = !main.isRestricted && main.deciding.size === relation.to.length;
      if (bound && keyOnly) main.deciding.clear();
      const members = !(bound && keyOnly);
      return pivot.tagger(from, [...main.tags({ members }), ...statement.tagsBeyond(main, pivot)]);
    };
    return { ...frame, pivot, ...entering(pivot, from, joining(pivot, to)), tagger };
  }
  // The log tells rows apart by their foreign keys, and only the inverse side looks them up by one.
  if (relation.prop.mappedBy && sameColumns(relation.from, parentKey)) {
    const tagger = (): ReturnType<Frame['tagger']> =>
      main.tagger(relation.to, statement.tagsBeyond(main));
    return { ...frame, ...entering(main, relation.to), tagger };
  }
  // Any other relation starts from the parent's row.
  const parent = statement.unrestricted(relation.source);
  return {
    ...frame,
    ...entering(parent, parentKey, joining(parent, relation.from)),
    tagger: () => rowTagger(parent.source, parentKey, statement.tagsBeyond(parent)),
  };
}

/** A link's statement, for the given parents. */
class LinkStatement {
  readonly frame: Frame;
  readonly conditions: string[] = [];
  readonly #keys: readonly string[][];
  #tagger: ReturnType<Frame['tagger']> | undefined;

  constructor(reader: Reader, query: LinkQuery, parents: readonly string[]) {
    this.#keys = parents.map((id) => splitId(id, query.relation?.source.key.length ?? 1));
    this.frame = frameOf(reader, query, this.#keys);
    const { statement, main } = this.frame;
    const { where } = query.criteria;
    if (where) this.conditions.push(conditionSql(statement, main, where));
  }

  readonly tagsAt = (index: number): Tag[] => {
    this.#tagger ??= this.frame.tagger();
    return this.#tagger(this.#keys[index]!);
  };

  body(joins: readonly string[] = []): string {
    const where = this.conditions.length > 0 ? ['where', this.conditions.join(' and ')] : [];
    return ['from', this.frame.from, ...joins, ...where].join(' ');
  }

  /** Each parent's rows in order, after `offset` and up to `limit` of them. */
  async rows(
    select: string,
    order: { joins: readonly string[]; sql: string },
    { limit, offset = 0 }: { limit?: number | undefined; offset?: number | undefined },
  ): Promise<Raw[][]> {
    const { parent, statement, keys } = this.frame;
    const count = this.#keys.length;
    const head = `select ${parent} as n, ${select}`;
    const body = this.body(order.joins);
    let sql = `${head} ${body} order by ${order.sql}`;
    if (count === 1) {
      if (offset > 0) sql += ` offset ${offset}`;
      if (limit !== undefined) sql = `select * from (${sql} limit ${limit}) page`;
    } else if (limit !== undefined || offset > 0) {
      const place = `row_number() over (partition by k.n order by ${order.sql}) as place`;
      const end = limit === undefined ? '' : ` and place <= ${offset + limit}`;
      sql = `select * from (${head}, ${place} ${body}) page where place > ${offset}${end} order by place`;
    }
    const lists: Raw[][] = this.#keys.map(() => []);
    const raws = await statement.reader.select(sql, count * (limit ?? Infinity), keys);
    for (const raw of raws) lists[(raw.n as number) - 1]!.push(raw);
    return lists;
  }
}

/** Reads each row's node, and gives each list as ids. */
function withNodes(
  reader: Reader,
  { family }: LinkQuery,
  { main }: Frame,
  lists: readonly Raw[][],
): { ids: string[][]; nodes: Loaded<Row> } {
  const { read, formulas } = nodeProjection(main.source, family);
  const rows: Row[] = [];
  const ids = lists.map((raws) => raws.map((raw) => rows[rows.push(read(raw)) - 1]![0]));
  let tagger: ((id: string) => Tag[]) | undefined;
  const tagsAt = (index: number): Tag[] => {
    tagger ??= nodeTagger(reader, family, formulas);
    return tagger(rows[index]![0]);
  };
  return { ids, nodes: { values: rows, tagsAt } };
}

export async function loadLists(
  reader: Reader,
  query: LinkQuery,
  parents: readonly string[],
): Promise<LoadedLinks<string[]>> {
  const { family, criteria } = query;
  const link = new LinkStatement(reader, query, parents);
  const { statement, main } = link.frame;
  const order = new Order(statement, main, family, criteria.order);
  const lists = await link.rows(
    nodeProjection(main.source, family).sql,
    { joins: order.joins, sql: order.sql() },
    { limit: criteria.first, offset: criteria.offset },
  );
  const { ids, nodes } = withNodes(reader, query, link.frame, lists);
  return { values: ids, tagsAt: link.tagsAt, nodes };
}

export async function loadPages(
  reader: Reader,
  query: LinkQuery,
  parents: readonly string[],
): Promise<LoadedLinks<Page>> {
  const { first, last, after, before } = query.criteria;
  const link = new LinkStatement(reader, query, parents);
  const { statement, main } = link.frame;
  const order = new Order(statement, main, query.family, query.criteria.order);
  if (after !== undefined) link.conditions.push(order.beyond(after, 'after'));
  if (before !== undefined) link.conditions.push(order.beyond(before, 'before'));
  const backwards = first === undefined && last !== undefined;
  const size = first ?? last;
  // One row more than the page shows whether there is another page.
  const found = await link.rows(
    `${nodeProjection(main.source, query.family).sql}, ${order.positionSql} as position`,
    { joins: order.joins, sql: order.sql(backwards) },
    { limit: size === undefined ? undefined : size + 1 },
  );
  const lists = found.map((raws) => {
    const page = raws.slice(0, size);
    return backwards ? page.reverse() : page.slice(Math.max(0, page.length - (last ?? Infinity)));
  });
  const { ids, nodes } = withNodes(reader, query, link.frame, lists);
  const values = found.map(({ length }, index) => ({
    ids: ids[index]!,
    cursors: lists[index]!.map((raw) => order.cursorOf(raw.position as string)),
    hasNextPage: first === undefined ? before !== undefined : length > first,
    hasPreviousPage:
      last === undefined ? after !== undefined : Math.min(length, first ?? length) > last,
  }));
  return { values, tagsAt: link.tagsAt, nodes };
}

export async function loadCounts(
  reader: Reader,
  query: LinkQuery,
  parents: readonly string[],
): Promise<Loaded<number>> {
  const link = new LinkStatement(reader, query, parents);
  const sql = `select ${link.frame.parent} as n, count(*)::int ${link.body()} group by 1`;
  const values = parents.map(() => 0);
  for (const raw of await reader.select(sql, parents.length, link.frame.keys)) {
    values[(raw.n as number) - 1] = raw.count as number;
  }
  return { values, tagsAt: link.tagsAt };
}

/** The ids alone, for a relation that is loaded into entities. A pivot may fix their order. */
export async function loadRelatedIds(
  reader: Reader,
  relation: Relation,
  parents: readonly string[],
): Promise<Loaded<string[]>> {
  const { target: family, prop } = relation;
  const query = { family, meta: prop.targetMeta!, relation, criteria: { order: [] } };
  const link = new LinkStatement(reader, query, parents);
  const { statement, main, pivot } = link.frame;
  const fixed = prop.fixedOrder && pivot?.source.meta.properties[prop.fixedOrderColumn!];
  const sql = fixed
    ? pivot.column(fixed.fieldNames[0]!)
    : new Order(statement, main, family, []).sql();
  const { sql: select, read } = idProjection(main.source, family);
  const lists = await link.rows(select, { joins: [], sql }, {});
  return { values: lists.map((raws) => raws.map((raw) => read(raw)[0])), tagsAt: link.tagsAt };
}

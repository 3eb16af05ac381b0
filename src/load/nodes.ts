// Rows by id.
import type { EntityProperty } from '@mikro-orm/core';
import { quoteName } from '../changes/sql.ts';
import type { Tag } from '../changes/tags.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family, Row, TypeRef } from '../representation/model.ts';
import { type Cell, Cells, converter, jsonArray, MAIN, type Raw } from './columns.ts';
import { isCanonical, splitId } from './ids.ts';
import { generalise, type KeyList } from './prepared.ts';
import { anyTags, rowTagger, type Source, sourceOf } from './source.ts';
import { idsTable, type Range, type Reader, Statement } from './statement.ts';

/** Values in the order asked. Tags are made on demand, since only a cache needs them. */
export interface Loaded<V> {
  readonly values: readonly V[];
  tagsAt(index: number): readonly Tag[];
}

/** What to select from the main table, and how to make a row of it. */
interface Projection {
  readonly sql: string;
  readonly formulas: readonly string[];
  read(raw: Raw): Row;
}

function project(source: Source, family: Family, rest: (cells: Cells) => Cell[]): Projection {
  const cells = new Cells(source);
  const all = [cells.id(keyColumns(family)), ...rest(cells)];
  const convert = converter(all);
  return {
    sql: [`${jsonArray(all)}::text as node`, ...cells.beside].join(', '),
    formulas: cells.formulas,
    read: (raw) => convert(JSON.parse(raw.node as string), raw) as unknown as Row,
  };
}

export function nodeProjection(source: Source, family: Family): Projection {
  const { discriminator, slots } = family;
  return source.layout.derive(slots, () =>
    project(source, family, (cells) => [
      { sql: discriminator ? `${MAIN}.${quoteName(discriminator)}::text` : "''::text" },
      ...slots.map((slot) =>
        slot.kind === 'column' ? cells.value(slot.prop, slot.type) : cells.id(slot.relation.from),
      ),
    ]),
  );
}

export const idProjection = (source: Source, family: Family): Projection =>
  source.layout.derive(family.key, () => project(source, family, () => []));

type Tagger = (id: string) => Tag[];

/** It may outlive the request, so no closure here may capture `reader`. */
function newTagger(reader: Reader, family: Family, formulas: readonly string[]): Tagger {
  const range = new Statement(reader).rows(family);
  for (const formula of formulas) range.reads(formula, MAIN);
  const tagger = rowTagger(range.source, keyColumns(family), range.foreign);
  return (id) => tagger(splitId(id, family.key.length));
}

/** Gives the tags of a row that the viewer can reach, with any formulas read from it. */
export function nodeTagger(reader: Reader, family: Family, formulas: readonly string[]): Tagger {
  const make = (): Tagger => newTagger(reader, family, formulas);
  const isForAll = formulas.length === 0 && !reader.restrictionOf(family);
  return isForAll ? reader.layout.derive(family.variants, make) : make();
}

function rowsSql(
  range: Range,
  family: Family,
  ids: readonly string[],
  projection: Projection,
): { sql: string; keys: KeyList | undefined } {
  const { sql, on, order, keys } = idsTable(range, keyColumns(family), ids);
  const select = `select k.n::int, ${projection.sql} from ${sql} join ${range.sql} on ${on}`;
  return { sql: order.length > 0 ? `${select} order by ${order.join(', ')}` : select, keys };
}

/** What reads the node of an id such as this one, with `$1`… for the parts of its key. */
export function nodeSql(reader: Reader, family: Family, id: string): string {
  const range = new Statement(reader).rows(family);
  const { sql, keys } = rowsSql(range, family, [id], nodeProjection(range.source, family));
  return generalise(sql, keys!);
}

/** The node in that statement's first row. */
export function nodeOf(reader: Reader, family: Family, raw: Raw): Loaded<Row> {
  const { read, formulas } = nodeProjection(sourceOf(reader.layout, family), family);
  const row = read(raw);
  return { values: [row], tagsAt: () => nodeTagger(reader, family, formulas)(row[0]) };
}

async function loadRows(
  reader: Reader,
  family: Family,
  ids: readonly string[],
  projectionOf: (source: Source) => Projection,
): Promise<Loaded<Row | null>> {
  const range: Range = new Statement(reader).rows(family);
  const { source } = range;
  const projection = projectionOf(source);
  const { sql, keys } = rowsSql(range, family, ids, projection);
  const raws = await reader.select(sql, ids.length, keys);

  const values: (Row | null)[] = ids.map(() => null);
  for (const raw of raws) values[(raw.n as number) - 1] ??= projection.read(raw);
  let tagger: ((id: string) => Tag[]) | undefined;
  const spelledOneWay = keyColumns(family).every((name) => isCanonical(source.columns[name]));
  return {
    values,
    tagsAt(index) {
      tagger ??= nodeTagger(reader, family, projection.formulas);
      const id = values[index]?.[0] ?? (spelledOneWay ? ids[index] : undefined);
      // A missing row could arrive under a spelling of its key that we cannot foresee.
      return id === undefined ? [...anyTags(source), ...range.foreign] : tagger(id);
    },
  };
}

/** The node of each id; null if there is no such row, or the viewer may not reach it. */
export const loadNodes = (
  reader: Reader,
  family: Family,
  ids: readonly string[],
): Promise<Loaded<Row | null>> =>
  loadRows(reader, family, ids, (source) => nodeProjection(source, family));

/** The same with nothing but the id in each row. */
export const loadIds = (
  reader: Reader,
  family: Family,
  ids: readonly string[],
): Promise<Loaded<Row | null>> =>
  loadRows(reader, family, ids, (source) => idProjection(source, family));

/** One column that nodes leave out. It is undefined where the row is gone. */
export async function loadColumn(
  reader: Reader,
  { family, prop, type }: { family: Family; prop: EntityProperty; type: TypeRef },
  ids: readonly string[],
): Promise<Loaded<unknown>> {
  const { values, tagsAt } = await loadRows(reader, family, ids, (source) =>
    project(source, family, (cells) => [cells.value(prop, type)]),
  );
  return { values: values.map((row) => row?.[1]), tagsAt };
}

// MikroORM query builders that have not run.
import type { EntityManager, EntityMetadata } from '@mikro-orm/core';
import type { Entry } from '../cache/entry.ts';
import { PashminaError } from '../errors.ts';
import type { Session } from '../execute/session.ts';
import { MAIN } from '../load/columns.ts';
import { tagsOfSql } from '../load/foreign-sql.ts';
import { idProjection } from '../load/nodes.ts';
import { sourceOf } from '../load/source.ts';
import { digest } from '../plan/keys.ts';
import type { Type } from '../representation/model.ts';

/** The part of `QueryBuilder` that is used here. Its class is in a package that we do not import. */
export interface Query {
  readonly type: string;
  readonly mainAlias: { readonly meta: EntityMetadata };
  readonly em?: EntityManager;
  clone(): Query;
  getFormattedQuery(): string;
}

export const isQuery = (value: unknown): value is Query =>
  typeof (value as Query | null)?.getFormattedQuery === 'function';

export function sqlOf(query: Query): string {
  if (query.type !== 'SELECT') throw new PashminaError('BAD_VALUE', 'The query must be a select.');
  // Making the SQL finalises a builder, and this one is still the caller's to add to.
  return query.clone().getFormattedQuery();
}

/** The ids of the query's rows, in its order, as a link. */
export async function idsOfQuery(
  session: Session,
  query: Query,
  type: Type,
): Promise<Entry<string[]>> {
  const sql = sqlOf(query);
  const { layout } = session;
  const shelf = session.shelf({ kind: 'link', type: type.name }, digest(sql), [], async () => {
    const { sql: select, read } = idProjection(sourceOf(layout, type.family!), type.family!);
    const raws = await session.select(`select ${select} from (${sql}) ${MAIN}`).catch((error) => {
      if (!/^(42703|42702)$/.test(error.code)) throw error;
      throw new PashminaError('BAD_VALUE', `The query must select ${type.name}'s key, once.`, {
        cause: error,
      });
    });
    // A join repeats a row for each of its partners.
    const ids = [...new Set(raws.map((raw) => read(raw)[0]))];
    return [session.entry(ids, () => tagsOfSql(layout, sql), type.ttl)];
  });
  return (await shelf.get(['']))[0]!;
}

// The rows that a viewer may reach: `rows` and MikroORM's filters, compiled by MikroORM to SQL.
import type { EntityMetadata } from '@mikro-orm/core';
import { LRUCache } from 'lru-cache';
import { quoteName, quoteText } from '../changes/sql.ts';
import { digest, stableKey } from '../plan/keys.ts';
import { Families, keyColumns } from '../representation/families.ts';
import type { Family } from '../representation/model.ts';
import type { Orm } from './database.ts';

/** The alias that restrictions are written against. */
export const RESTRICTED = 'r';

export interface Restriction {
  /** A condition on `RESTRICTED`. Being all that reaches PostgreSQL, it is also a complete key. */
  readonly sql: string;
  readonly key: string;
}

/** A MikroORM condition on one class of a family. */
export interface OrmCondition {
  readonly meta: EntityMetadata;
  readonly where: object;
  /** Its values have been through their custom types, as a filter's have. */
  readonly converted?: boolean;
}

/** Nothing before WHERE is loose enough to match a value, which may be a user's text. */
const WITHOUT_JOINS =
  /^select (?:"r"\."[^"]*"(?:, )?)+ from (?:"[^"]*"\.)?"[^"]*" as "r"(?: where (.*))?$/s;

/** The condition that a row is of the class or a subclass. Every row is of the root. */
export function classCondition(family: Family, meta: EntityMetadata): string {
  const column = `${RESTRICTED}.${quoteName(family.discriminator!)}`;
  const values = Families.descendants(family, meta)
    .filter((member) => member.discriminatorValue !== undefined)
    .map((member) => quoteText(String(member.discriminatorValue)));
  return values.length > 0 ? `${column}::text in (${values.join(', ')})` : 'false';
}

export class Restrictions {
  readonly #orm: Orm;
  readonly #compiled = new LRUCache<string, Restriction>({
    maxSize: 4_000_000,
    sizeCalculation: ({ sql }, key) => 200 + key.length + sql.length,
  });

  constructor(orm: Orm) {
    this.#orm = orm;
  }

  /** The rows that meet all of the conditions. */
  of(family: Family, conditions: readonly OrmCondition[], schema: string | undefined): Restriction {
    const key = this.#keyOf(conditions, schema);
    let restriction = key === undefined ? undefined : this.#compiled.get(key);
    if (!restriction) {
      const sql = conditions.map((each) => this.#compile(family, each, schema)).join(' and ');
      restriction = { sql, key: digest(sql) };
      if (key !== undefined) this.#compiled.set(key, restriction);
    }
    return restriction;
  }

  /** Conditions that hold entities or raw SQL have none, and are compiled each time. */
  #keyOf(conditions: readonly OrmCondition[], schema: string | undefined): string | undefined {
    try {
      return stableKey([
        schema,
        conditions.map((each) => [each.meta._id, each.converted, each.where]),
      ]);
    } catch {
      return undefined;
    }
  }

  #compile(family: Family, condition: OrmCondition, schema: string | undefined): string {
    const { meta, where, converted } = condition;
    // Through the entity manager, each joined table gets the schema that it has in this request.
    const em = this.#orm.em.fork({ schema, disableContextResolution: true });
    const query: string = this.#orm.driver
      .createQueryBuilder(meta.class, undefined, 'write', !converted, undefined, RESTRICTED, em)
      .select([...new Set(family.key.map((part) => part.path[0]))])
      .where(where)
      .getFormattedQuery();
    const inline = WITHOUT_JOINS.exec(query);
    const key = keyColumns(family).map(quoteName);
    const keyOf = (alias: string): string => key.map((column) => `${alias}.${column}`).join(', ');
    const sql = inline
      ? `(${inline[1] ?? 'true'})`
      : `(${keyOf(RESTRICTED)}) in (select ${keyOf('q')} from (${query}) as q)`;
    if (meta === family.root || !family.discriminator) return sql;
    return `(not ${classCondition(family, meta)} or ${sql})`;
  }
}

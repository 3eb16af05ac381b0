// The order of a list, and keyset cursors into it. As in PostgreSQL, null is the largest value.
import { quoteText } from '../changes/sql.ts';
import { badInput, type Sort } from '../plan/criteria.ts';
import { digest } from '../plan/keys.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family, Relation } from '../representation/model.ts';
import { jsonArray } from './columns.ts';
import { expressionOf, follow } from './conditions.ts';
import { checkText } from './ids.ts';
import type { Range, Statement } from './statement.ts';

interface Term {
  readonly sql: string;
  readonly descending: boolean;
  readonly nullable: boolean;
}

/** The sorts that a client asked for, then the primary key, so that no two rows tie. */
export class Order {
  /** What FROM needs for sorts through relations. */
  readonly joins: string[] = [];
  readonly #terms: Term[] = [];
  readonly #family: Family;
  readonly #sorts: readonly Sort[];
  #digest: string | undefined;

  constructor(statement: Statement, main: Range, family: Family, sorts: readonly Sort[]) {
    const joined = new Map<string, Range>();
    const join = (from: Range, relation: Relation): Range => {
      const key = `${from.alias}.${relation.prop.name}`;
      if (!joined.has(key)) {
        const { target, sql, on } = follow(statement, from, relation);
        this.joins.push(`left join ${sql} on ${on}`);
        joined.set(key, target);
      }
      return joined.get(key)!;
    };
    for (const { through, operand, descending } of sorts) {
      const { sql, column } = expressionOf(through.reduce(join, main), operand);
      this.#terms.push({ sql, descending, nullable: through.length > 0 || !column?.notNull });
    }
    for (const name of keyColumns(family)) {
      this.#terms.push({ sql: main.column(name), descending: false, nullable: false });
    }
    this.#family = family;
    this.#sorts = sorts;
  }

  /** Starts each cursor, so that one from another order is refused rather than misread. */
  get #signature(): string {
    if (this.#digest) return this.#digest;
    const names = this.#sorts.map(({ through, operand, descending }) => [
      [...through.map((relation) => relation.prop), ...operand.props].map((prop) => prop.name),
      descending,
    ]);
    this.#digest = digest(JSON.stringify([this.#family.root.className, names])).slice(0, 4);
    return this.#digest;
  }

  sql(backwards = false): string {
    return this.#terms
      .map(({ sql, descending }) => (descending === backwards ? sql : `${sql} desc`))
      .join(', ');
  }

  /** Selects what `cursorOf` takes. */
  get positionSql(): string {
    const cells = this.#terms.map(({ sql }) => ({ sql: `to_json(${sql}) #>> '{}'` }));
    return `${jsonArray(cells)}::text`;
  }

  cursorOf(position: string): string {
    const values: unknown[] = JSON.parse(position);
    return Buffer.from(JSON.stringify([this.#signature, ...values])).toString('base64url');
  }

  /** The condition that a row comes after the cursor's, or before it. */
  beyond(cursor: string, side: 'after' | 'before'): string {
    const values = this.#parse(cursor, side);
    return this.#terms.reduceRight((later, { sql, descending, nullable }, index) => {
      const value = values[index]!;
      const rising = descending === (side === 'before');
      if (value === null) {
        return rising ? `(${sql} is null and ${later})` : `(${sql} is not null or ${later})`;
      }
      // The first comparison alone lets an index start at the cursor.
      const [sign, literal] = [rising ? '>' : '<', quoteText(checkText(value))];
      const past = `(${sql} ${sign}= ${literal} and (${sql} ${sign} ${literal} or ${later}))`;
      return rising && nullable ? `(${past} or ${sql} is null)` : past;
    }, 'false');
  }

  #parse(cursor: string, name: string): (string | null)[] {
    try {
      const [signature, ...values] = JSON.parse(Buffer.from(cursor, 'base64url').toString());
      const fits = signature === this.#signature && values.length === this.#terms.length;
      const isValue = (value: unknown): boolean => value === null || typeof value === 'string';
      if (fits && values.every(isValue)) return values;
    } catch {
      // It is refused below, like any other text that we did not write.
    }
    return badInput(`"${name}" is not a cursor from this list in this order.`);
  }
}

/** Runs one statement on the primary, outside any transaction, and returns its rows. */
export type RunSql = <T = Record<string, unknown>>(sql: string) => Promise<T[]>;

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A string literal that means the same under any `standard_conforming_strings`. */
export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/** An array as PostgreSQL reads it from text. */
export const arrayText = (items: readonly string[]): string =>
  `{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join()}}`;

/** An array literal of no particular type. */
export const quoteArray = (items: readonly string[]): string => quoteText(arrayText(items));

/** A statement that is sent again and again. It takes text for `$1`…, and gives one value. */
export type Recurring = (values: readonly string[]) => Promise<string | null>;

/** Sends the statement as any other, with its values written in. */
export function inlined(run: RunSql, sql: string): Recurring {
  return async (values) => {
    const [row] = await run(sql.replace(/\$(\d)/g, (_, place) => quoteText(values[place - 1]!)));
    return Object.values(row!)[0] as string | null;
  };
}

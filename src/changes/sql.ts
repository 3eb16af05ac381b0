/** Runs one statement on the primary, outside any transaction, and returns its rows. */
export type RunSql = <T = Record<string, unknown>>(sql: string) => Promise<T[]>;

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** A string literal that means the same under any `standard_conforming_strings`. */
export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  return text.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/** An array literal of no particular type. */
export const quoteArray = (items: readonly string[]): string =>
  quoteText(`{${items.map((item) => `"${item.replace(/["\\]/g, '\\$&')}"`).join()}}`);

const threeDigits = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });
const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });

/** Three significant digits, or the whole number when it has more. */
export const figure = (value: number) => (value < 100 ? threeDigits : whole).format(value);

/** A server that answered nothing in a very short round leaves no ratio. */
export const times = (ratio: number) => (Number.isFinite(ratio) ? `${figure(ratio)}x` : 'n/a');

export const megabytes = (bytes: number) => `${figure(bytes / 2 ** 20)} MB`;

/** A Markdown table under a heading, or nothing when there are no rows. */
export function table(title: string, header: string[], rows: string[][]): string[] {
  if (rows.length === 0) return [];
  const lines = [header, header.map(() => '---'), ...rows].map((row) => `| ${row.join(' | ')} |`);
  return [`## ${title}`, lines.join('\n')];
}

// Checks of what users wrote. Each error names the place and the remedy.
import { PashminaError } from '../errors.ts';

const UNITS = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function refuse(label: string, problem: string): never {
  throw new PashminaError('BAD_DECLARATION', `${label} ${problem}`);
}

export const isName = (name: unknown): name is string =>
  typeof name === 'string' && /^(?!__)[_A-Za-z]\w*$/.test(name);

export function checkName(label: string, name: unknown): string {
  if (isName(name)) return name;
  return refuse(
    `${label}:`,
    `${JSON.stringify(name)} is not a GraphQL name. Use letters, digits and _, starting with a letter.`,
  );
}

/** A misspelt `allow` or `rows` would expose data, so an unknown option is an error. */
export function checkOptions(label: string, options: unknown, known: readonly string[]): void {
  if (typeof options !== 'object' || options === null) refuse(label, 'needs an options object.');
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined || value === false) continue;
    if (!known.includes(name)) {
      refuse(label, `cannot take the option "${name}". It takes: ${known.join(', ')}.`);
    }
  }
  for (const name of ['allow', 'rows', 'vary', 'identity']) {
    const value: unknown = Reflect.get(options, name);
    if (value !== undefined) checkFunction(label, name, value);
  }
  for (const name of ['description', 'deprecated', 'from']) {
    const value: unknown = Reflect.get(options, name);
    if (value !== undefined && typeof value !== 'string') refuse(label, `needs text as "${name}".`);
  }
}

export function checkFunction<F>(label: string, name: string, value: F | undefined): F {
  return typeof value === 'function' ? value : refuse(label, `needs a function as "${name}".`);
}

/** A duration in milliseconds. */
export function milliseconds(label: string, duration: unknown, fallback: number): number {
  if (duration === undefined) return fallback;
  if (typeof duration === 'number' && duration >= 0) return duration;
  const match = /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(String(duration));
  if (match) return Number(match[1]) * UNITS[match[2] as keyof typeof UNITS];
  return refuse(
    `${label}:`,
    `${JSON.stringify(duration)} is not a duration. Write milliseconds, or '30s', '5m', '1h', '7d'.`,
  );
}

export const capitalised = (name: string): string =>
  name.replace(/(?:^|[^A-Za-z\d]+)(.?)/g, (_, letter: string) => letter.toUpperCase());

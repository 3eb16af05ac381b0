// Makes one module of a page's TypeScript examples.

const IMPORT = /^import (type )?(?:(\w+),? ?)?(?:\{([^}]*)\})? from '([^']+)';\n/gm;

/** Where an example's relative import leads, from a folder beside this file. */
const locate = (path: string): string =>
  `../../../${path.startsWith('./generated/') ? 'examples/client' : 'schema'}/${path.replace('./schema/', '')}`;

/** An example that names a server, or starts one, is compiled and not run. */
const NEEDS_A_SERVER = /\w:\/\/|\.listen\(|process\.env|storeContract/;

export const blocksOf = (page: string, language: string): string[] =>
  [...page.matchAll(new RegExp(`^\`\`\`${language}\\n(.*?)^\`\`\`$`, 'gms'))].map(
    ([, code]) => code!,
  );

/** Each example is a block inside the one before, so it sees their names and may reuse them. */
export function moduleOf(examples: readonly string[]): string {
  const imports = new Set<string>();
  const hoist = (_, type = '', whole, names = '', from) => {
    const path = from.startsWith('.') ? locate(from) : from;
    const named = (names.match(/[^,\s][^,\n]*/g) ?? []).map((name) => `{ ${name.trim()} }`);
    const clauses = whole ? [whole, ...named] : named;
    for (const clause of clauses) imports.add(`import ${type}${clause} from '${path}';`);
    return '';
  };
  const bodies = examples.map((example) => {
    const body = example
      .replace(IMPORT, hoist)
      .replace(/^declare module .*?^}\n/gms, '')
      .replace(/^export default /gm, 'void ')
      .replace(/^export /gm, '');
    return NEEDS_A_SERVER.test(example) ? `{ void (async () => {\n${body}});` : `{\n${body}`;
  });
  return [...imports, ...bodies, '}'.repeat(bodies.length), 'export {};'].join('\n');
}

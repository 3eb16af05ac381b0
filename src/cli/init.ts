// `pashmina init`. It creates files, and adds to package.json only what is not there.
import { existsSync, mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { PashminaError } from '../errors.ts';
import { extendManifest } from './manifest.ts';
import { ownPath } from './own-package.ts';
import type { Files, Starter } from './starter.ts';
import { readText } from './text-file.ts';

const TSCONFIG = `{
  "compilerOptions": {
    "target": "ES2023",
    "module": "Preserve",
    "types": ["node"],
    "strict": true,
    "allowImportingTsExtensions": true,
    "skipLibCheck": true,
    "noEmit": true
  },
  "include": ["schema", "client"]
}
`;

export async function init(fromDb: string | undefined): Promise<void> {
  const starter =
    fromDb === undefined ? cookbook() : await (await import('./from-db/index.ts')).fromDb(fromDb);
  const taken = [...starter.schema.keys()].filter((path) => existsSync(path));
  if (taken.length > 0) {
    const others =
      taken.length > 1 ? ` and ${taken.length - 1} more already exist` : ' already exists';
    throw new PashminaError(
      'BAD_CONFIG',
      `${taken[0]}${others}, so nothing was written. Move schema/ away, or run init in another folder.`,
    );
  }
  const manifest = extendManifest();
  const extras = new Map([
    ['.gitignore', 'node_modules/\n.env\n'],
    ['tsconfig.json', TSCONFIG],
    ['codegen.yml', readOwn('codegen.yml')],
    ...starter.extras,
  ]);
  for (const [path, text] of starter.schema) create(path, text);
  console.log(`Wrote schema/ (${starter.schema.size} files)`);
  for (const [path, text] of extras) {
    const kept = existsSync(path);
    if (!kept) create(path, text);
    console.log(kept ? `Kept your ${path}` : `Wrote ${path}`);
  }
  if (manifest) {
    writeFileSync('package.json', manifest.text);
    console.log(`Added to package.json: ${manifest.added.join(', ')}`);
  }
  if (starter.remarks.length > 0) console.log(`\n${starter.remarks.join('\n')}`);

  const next = [...starter.next, ['npm install && npm run codegen', 'type the queries in client/']];
  console.log('\nNext:');
  for (const [command, purpose] of next) console.log(`  ${command.padEnd(33)}${purpose}`);
}

function create(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text, { flag: 'wx', mode: path === '.env' ? 0o600 : 0o666 });
}

function cookbook(): Starter {
  return {
    schema: copyOf('schema', 'schema'),
    extras: copyOf('examples/client', 'client'),
    remarks: [],
    next: [['npx pashmina serve', 'serve the cookbook on an embedded database']],
  };
}

function copyOf(from: string, to: string): Files {
  const folder = ownPath(from);
  return new Map(
    readdirSync(folder, { recursive: true, encoding: 'utf8' })
      .filter((name) => !name.startsWith('generated') && statSync(join(folder, name)).isFile())
      .sort()
      .map((name) => [join(to, name), readOwn(join(from, name))]),
  );
}

/** What this package keeps in examples/client, a user's project keeps in client. */
const readOwn = (path: string): string =>
  readText(ownPath(path)).replaceAll('examples/client', 'client');

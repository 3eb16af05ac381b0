// What `init` adds to the user's package.json.
import { existsSync, readFileSync } from 'node:fs';
import { PashminaError } from '../errors.ts';
import { messageOf } from './explain.ts';
import { ownManifest } from './own-package.ts';
import { readText } from './text-file.ts';

type Section = Record<string, string> | undefined;

interface Manifest {
  scripts?: Section;
  dependencies?: Section;
  devDependencies?: Section;
}

const SCRIPTS = {
  codegen: 'pashmina schema --write && graphql-codegen --config codegen.yml',
  'codegen:check': 'pashmina schema --check && graphql-codegen --config codegen.yml --check',
};

// The newer major needs Node 22. npm picks the one that the user's Node can run.
const TOOLS = {
  '@graphql-codegen/cli': '^7.4.6 || ^8.0.0',
  '@graphql-typed-document-node/core': '^3.2.0',
  '@types/node': '>=20',
  tsx: '^4.23.0',
};

/** The new text of package.json, in its own indentation and line ends, if it lacks anything. */
export function extendManifest(): { text: string; added: string[] } | undefined {
  const original = existsSync('package.json') ? readFileSync('package.json', 'utf8') : '';
  const manifest = original ? parse(readText('package.json')) : newManifest();
  const added: string[] = [];
  const add = (section: keyof Manifest, name: string, value: string): void => {
    manifest[section] = { ...manifest[section], [name]: value };
    added.push(name);
  };
  for (const [name, script] of Object.entries(SCRIPTS)) {
    if (manifest.scripts?.[name] === undefined) add('scripts', name, script);
  }
  const installed = { ...manifest.dependencies, ...manifest.devDependencies };
  for (const [name, range] of Object.entries(TOOLS)) {
    if (!(name in installed)) add('devDependencies', name, range);
  }
  if (added.length === 0) return undefined;
  const text = `${JSON.stringify(manifest, null, /^[ \t]+/m.exec(original)?.[0] ?? 2)}\n`;
  return { text: original.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text, added };
}

function newManifest(): Manifest {
  const dependencies = { pashmina: `^${ownManifest().version}` };
  return { private: true, type: 'module', dependencies } as Manifest;
}

function parse(text: string): Manifest {
  try {
    return JSON.parse(text);
  } catch (cause) {
    throw new PashminaError(
      'BAD_CONFIG',
      `package.json is not valid JSON (${messageOf(cause)}). Mend it, and run init again.`,
      { cause },
    );
  }
}

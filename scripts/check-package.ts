// Tries the package as a new user would: from the tarball and from a git URL, in an empty folder,
// on the oldest and the newest supported Node. It needs the npm registry. The git URL installs the
// last commit, and the tarball the working tree.
import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Shell } from './shell.ts';

const ROOT = join(import.meta.dirname, '..');

const RUNTIMES = [
  { node: '20.20', graphql: '16', yoga: '5' },
  { node: '24', graphql: '17', yoga: '6' },
];

/** Fails if importing the library reaches a package or a file that only the command line needs. */
const IMPORT_CHECK = `
import { register } from 'node:module';
const hooks = \`export async function load(url, context, next) {
  if (/pglite|esbuild|pashmina.dist.cli/.test(url)) throw new Error('The library loaded ' + url);
  return next(url, context);
}\`;
register('data:text/javascript,' + encodeURIComponent(hooks));
const { createPashmina } = await import('pashmina');
if (typeof createPashmina !== 'function') throw new Error('createPashmina is not exported.');
`;

const scratch = mkdtempSync(join(tmpdir(), 'pashmina-package-'));
const checkout = new Shell(ROOT, process.env.PATH ?? '');
// `npm run` puts the checkout's own tools first on the PATH. A user has none of them.
const usersPath = checkout.path
  .split(delimiter)
  .filter((folder) => !folder.includes('node_modules'));

function folderFor(name: string): string {
  mkdirSync(join(scratch, name));
  return join(scratch, name);
}

/** The folder of a Node of that version: one on the PATH, or else one from the registry. */
async function findNode(version: string): Promise<string> {
  for (const folder of [dirname(process.execPath), ...usersPath]) {
    const found = await checkout.run(join(folder, 'node'), '--version').catch(() => '');
    if (found.startsWith(`v${version}.`)) return folder;
  }
  const folder = folderFor(`node-${version}`);
  const manifest = { dependencies: { node: version }, allowScripts: { node: true } };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  await new Shell(folder, checkout.path).run('npm', 'install');
  return join(folder, 'node_modules/node/bin');
}

async function tryAsUser(
  user: Shell,
  source: string,
  runtime: (typeof RUNTIMES)[number],
): Promise<void> {
  await user.run('npm', 'install', source);
  const majorOf = (name: string): string =>
    JSON.parse(
      readFileSync(join(user.folder, 'node_modules', name, 'package.json'), 'utf8'),
    ).version.split('.')[0];
  assert.deepEqual([majorOf('graphql'), majorOf('graphql-yoga')], [runtime.graphql, runtime.yoga]);

  await user.run('npx', 'pashmina', 'init');
  await user.serving(async (url) => {
    const query = encodeURIComponent('{ recipes(first: 2) { title chef { name } } }');
    const answer = await (await fetch(`${url}?query=${query}`)).text();
    assert.match(
      answer,
      /^\{"data":\{"recipes":\[(\{"title":"[^"]+","chef":\{"name":"[^"]+"\}\},?){2}\]\}\}$/,
    );
    const page = await fetch(url, { headers: { accept: 'text/html' } });
    const script = /<script[^>]* src="(.+?)"/.exec(await page.text())?.[1];
    assert.ok(script, 'GraphiQL is not served.');
    const { status, headers } = await fetch(new URL(script, url));
    assert.deepEqual(
      [status, headers.get('content-type')?.split(';')[0]],
      [200, 'text/javascript'],
    );
  });
  await user.run('node', '--input-type=module', '--eval', IMPORT_CHECK);
}

async function tryTypedClient(user: Shell): Promise<void> {
  await user.run('npm', 'install');
  await user.run('npm', 'run', 'codegen');
  await user.run('npm', 'run', 'codegen:check');
  await checkout.run('tsc', '-p', user.folder);
  await user.serving(async (url) => {
    assert.match(await user.run('npx', 'tsx', 'client/main.ts', url), /^\d+ recipes take/);
  });
}

async function step(name: string, work: () => Promise<unknown>): Promise<void> {
  console.log(name);
  await work();
}

async function tryOn(
  runtime: (typeof RUNTIMES)[number],
  sources: Record<string, string>,
): Promise<void> {
  const path = [await findNode(runtime.node), ...usersPath].join(delimiter);
  for (const [kind, source] of Object.entries(sources)) {
    const user = new Shell(folderFor(`${kind}-${runtime.node}`), path);
    // One folder is empty. The other has what `npm init -y` writes, which says CommonJS.
    if (kind === 'git') await user.run('npm', 'init', '-y');
    await step(`Node ${runtime.node}, ${kind}: install, init, serve`, () =>
      tryAsUser(user, source, runtime),
    );
    if (kind === 'tarball') {
      await step(`Node ${runtime.node}, ${kind}: codegen, types, client`, () =>
        tryTypedClient(user),
      );
    }
  }
}

try {
  const packed = folderFor('packed');
  await step('npm pack', () => checkout.run('npm', 'pack', '--pack-destination', packed));
  const tarball = join(packed, readdirSync(packed)[0]!);
  await step('publint', () => checkout.run('publint', 'run', tarball, '--strict'));
  await step('attw', () => checkout.run('attw', tarball, '--profile', 'esm-only'));

  const sources = { tarball, git: `git+${pathToFileURL(ROOT).href}` };
  // Both end before either's failure is thrown, so that nothing is running when the folders go.
  const outcomes = await Promise.allSettled(RUNTIMES.map((runtime) => tryOn(runtime, sources)));
  for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  console.log('The package works.');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}

// Bundles browser/ into dist/browser, so that users install neither GraphiQL nor React.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const pages = ['graphiql', 'inspector'];

const { metafile } = await build({
  absWorkingDir: root,
  entryPoints: pages.flatMap((page) => [`browser/${page}.ts`, `browser/${page}.css`]),
  outdir: 'dist/browser',
  bundle: true,
  minify: true,
  format: 'esm',
  target: 'es2022',
  legalComments: 'none',
  metafile: true,
  logLevel: 'error',
});

/** The bundled packages' licences ask to be shipped with their code. */
function noticeOf(folder) {
  const read = (file) => readFileSync(join(root, folder, file), 'utf8');
  const { name, version, license } = JSON.parse(read('package.json'));
  const files = readdirSync(join(root, folder)).filter((file) => /^licen[cs]e/i.test(file));
  return [`${name} ${version} (${license})`, ...files.map(read)].join('\n\n');
}

const folders = Object.values(metafile.outputs)
  .flatMap(({ inputs }) => Object.keys(inputs))
  .flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []);
const notices = [...new Set(folders)].sort().map(noticeOf);
writeFileSync(join(root, 'dist/browser/LICENSES.txt'), notices.join(`\n${'-'.repeat(80)}\n`));

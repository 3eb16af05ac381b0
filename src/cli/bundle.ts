// Runs the user's TypeScript. It is bundled first, as Vite does with its config, so that it runs
// alike on every version of Node and whatever "type" the user's package.json has.
import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, extname, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build, type Loader, type Plugin, stop } from 'esbuild';
import { readText } from './text-file.ts';

const LIBRARY = new URL(`../index${extname(import.meta.url)}`, import.meta.url).href;

/** These break when loaded twice, and some package managers hide them from the user's folder. */
const SHARED = /^(graphql|@mikro-orm\/(core|sql|postgresql|pglite))$/;

/** What a file asks about its own place, which the bundle must not answer with the bundle's. */
const PLACE = {
  'import.meta.url': '__pashminaPlace.url',
  'import.meta.filename': '__pashminaPlace.filename',
  'import.meta.dirname': '__pashminaPlace.dirname',
  __filename: '__pashminaPlace.filename',
  __dirname: '__pashminaPlace.dirname',
};

/** The exports of `entry`. `onFile` hears of each of the user's files, even if the build fails. */
export async function importSource(entry: string, onFile: (path: string) => void): Promise<object> {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pashmina-')));
  const outfile = join(folder, 'schema.mjs');
  try {
    await build({
      entryPoints: [entry],
      outfile,
      bundle: true,
      format: 'esm',
      platform: 'node',
      target: `node${process.versions.node}`,
      // Packages resolve as Node resolves them, and not as for a browser's bundle.
      conditions: [],
      mainFields: ['main'],
      keepNames: true,
      ignoreAnnotations: true,
      sourcemap: 'inline',
      logLevel: 'silent',
      define: PLACE,
      banner: {
        js: `const require = process.getBuiltinModule('module').createRequire(${JSON.stringify(entry)});`,
      },
      plugins: [externalPackages, sources(onFile)],
    });
    process.setSourceMapsEnabled(true);
    return await import(pathToFileURL(outfile).href);
  } finally {
    // Otherwise esbuild's own process would stay for as long as the server runs.
    await stop();
    rmSync(folder, { recursive: true, force: true });
  }
}

const externalPackages: Plugin = {
  name: 'packages',
  setup(bundler) {
    bundler.onResolve(
      { filter: /^[^./]/ },
      async ({ path, kind, resolveDir, importer, pluginData }) => {
        if (pluginData || kind === 'entry-point' || isBuiltin(path)) return undefined;
        const external = (url: string): { path: string; external: true } => ({
          path: kind === 'require-call' ? fileURLToPath(url) : url,
          external: true,
        });
        if (path === 'pashmina') return external(LIBRARY);
        if (SHARED.test(path)) return external(import.meta.resolve(path));
        const found = await bundler.resolve(path, { kind, resolveDir, importer, pluginData: true });
        // What a tsconfig path or a workspace leads to may be TypeScript, and is the user's own.
        const isInstalled = /[\\/]node_modules[\\/].*(?<!\.json)$/.test(found.path);
        return isInstalled ? external(pathToFileURL(found.path).href) : undefined;
      },
    );
  },
};

const sources = (onFile: (path: string) => void): Plugin => ({
  name: 'sources',
  setup(bundler) {
    bundler.onLoad({ filter: /\.([cm]?[jt]sx?|json)$/ }, ({ path }) => {
      onFile(path);
      const loader = extname(path).replace(/^\.[cm]?/, '') as Loader;
      const text = readText(path);
      if (loader === 'json' || !Object.keys(PLACE).some((name) => text.includes(name))) {
        return { contents: text, loader };
      }
      const place = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
      // On the first line, so that every line keeps its number.
      const prelude = `const __pashminaPlace = ${JSON.stringify(place)};`;
      return { contents: prelude + text.replace(/^#!.*/, ''), loader };
    });
  },
});

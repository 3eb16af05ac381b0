import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { blocksOf, moduleOf } from './examples.ts';
import { scope } from './scope.ts';

const root = join(import.meta.dirname, '../..');
const read = (page: string) => readFileSync(join(root, page), 'utf8');
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  ...readdirSync(join(root, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const withExamples = pages.filter((page) => blocksOf(read(page), 'ts').length > 0);

let folder: string;
const fileOf = (page: string) => join(folder, `${basename(page, '.md')}.ts`);

beforeAll(() => {
  folder = mkdtempSync(join(import.meta.dirname, 'extracted-'));
  for (const page of withExamples)
    writeFileSync(fileOf(page), moduleOf(blocksOf(read(page), 'ts')));
  const paths = {
    pashmina: [join(root, 'src/index.ts')],
    'pashmina/testing': [join(root, 'src/testing.ts')],
  };
  const project = {
    extends: '../../../tsconfig.json',
    include: ['.', '../scope.ts'],
    compilerOptions: { paths },
  };
  writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify(project));
  Object.assign(globalThis, scope);
});
afterAll(async () => {
  rmSync(folder, { recursive: true });
  await scope.pashmina.close();
  await scope.orm.close();
});

test('the examples compile', () => {
  const { stdout, status } = spawnSync(join(root, 'node_modules/.bin/tsc'), ['-p', folder], {
    encoding: 'utf8',
  });
  expect([stdout, status]).toEqual(['', 0]);
}, 120_000);

test.each(withExamples)('the examples in %s run', async (page) => {
  await expect(import(fileOf(page))).resolves.toBeDefined();
});

test.each(pages)('the links in %s lead somewhere', (page) => {
  const slug = (heading: string) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
  const broken = [...read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)].filter(
    ([, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      if (!existsSync(join(root, target))) return true;
      return (
        anchor &&
        ![...read(target).matchAll(/^#+ (.*)$/gm)].some(([, heading]) => slug(heading!) === anchor)
      );
    },
  );
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the README lists every page', () => {
  const unlisted = pages.filter(
    (page) => page.startsWith('docs/') && !read('README.md').includes(`(${page})`),
  );
  expect(unlisted).toEqual([]);
});

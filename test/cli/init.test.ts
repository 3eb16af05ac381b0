import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { project } from './support.ts';

test('init, then serve, answers the query that serve suggests', async () => {
  const { run, serve } = project();
  expect(await run(['init'])).toMatchObject({ status: 0, stderr: '' });
  const server = await serve();
  const [, query] = await server.prints(/^ +(\{ recipes.*\})$/m);
  const recipe = {
    id: expect.any(String),
    title: expect.any(String),
    chef: { name: expect.any(String) },
  };
  expect(await server.ask(query)).toEqual({ data: { recipes: [recipe, recipe, recipe] } });
  expect((await fetch(`${server.origin}/health`)).status).toBe(200);
  expect(await server.stop()).toMatchObject({ status: 0, stderr: '' });
});

test('init writes nothing if any file of the schema exists', async () => {
  const { run, read, folder } = project({ 'schema/chef.ts': 'mine' });
  const { status, stderr } = await run(['init']);
  expect(status).toBe(1);
  expect(stderr).toContain('schema/chef.ts already exists');
  expect(readdirSync(folder, { recursive: true })).toEqual(['schema', 'schema/chef.ts']);
  expect(read('schema/chef.ts')).toBe('mine');
});

test("init keeps the user's files, and only adds to package.json", async () => {
  const own = {
    'codegen.yml': 'a',
    'tsconfig.json': 'b',
    '.gitignore': 'c',
    'client/main.ts': 'd',
  };
  const manifest = { type: 'commonjs', scripts: { codegen: 'mine' }, dependencies: { tsx: '1' } };
  const { run, read } = project({
    ...own,
    'package.json': `\ufeff${JSON.stringify(manifest, null, '\t').replaceAll('\n', '\r\n')}`,
  });
  expect((await run(['init'])).stdout).toContain('Kept your codegen.yml');
  for (const [path, text] of Object.entries(own)) expect(read(path)).toBe(text);

  const extended = JSON.parse(read('package.json'));
  expect(extended).toMatchObject(manifest);
  expect(extended.scripts['codegen:check']).toContain('pashmina schema --check');
  expect(extended.devDependencies).toHaveProperty(['@graphql-codegen/cli']);
  expect(extended.devDependencies).not.toHaveProperty('tsx');
  expect(read('package.json')).toMatch(/^\{\r\n\t"type"/);
});

test('init writes nothing beside a broken package.json', async () => {
  const { run, folder } = project({ 'package.json': '{ nope' });
  expect((await run(['init'])).stderr).toContain('package.json is not valid JSON');
  expect(readdirSync(folder)).toEqual(['package.json']);
});

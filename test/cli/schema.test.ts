import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSchema, NoUnusedFragmentsRule, parse, specifiedRules, validate } from 'graphql';
import { describe, expect, test } from 'vitest';
import { freePort } from '../support/machine.ts';
import { NOTES, project, ROOT } from './support.ts';

const windows = (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`;
const fieldsOf = (sdl, type) => Object.keys(buildSchema(sdl).getType(type).getFields());

describe('pashmina schema', () => {
  test('prints the SDL with no database', async () => {
    const DATABASE_URL = `postgresql://127.0.0.1:${await freePort()}/none`;
    const { status, stdout } = await project({ 'api.ts': NOTES }).run(['schema', 'api.ts'], {
      DATABASE_URL,
    });
    expect(status).toBe(0);
    expect(fieldsOf(stdout, 'Query')).toEqual(['note', 'notes']);
  });

  test('--check passes after --write, in any line ends, and fails after a change', async () => {
    const { run, read, write } = project({ 'schema/index.ts': NOTES });
    const check = () => run(['schema', '--check']);
    expect(await check()).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('does not exist'),
    });
    await run(['schema', '--write']);
    write('schema.graphql', windows(read('schema.graphql')));
    expect(await check()).toMatchObject({ status: 0 });

    write('schema/index.ts', NOTES.replace('text: rep()', "body: rep({ from: 'text' })"));
    const stale = await check();
    expect(stale.status).toBe(1);
    expect(stale.stderr).toContain('-   text: String!\n+   body: String!');

    write('schema/index.ts', NOTES.replace('text: rep()', 'text: rep({ base: true })'));
    expect((await check()).stderr).toContain('schema.fragments.graphql is out of date');
  });

  test('base fragments are valid when base fields form a cycle or need an argument', async () => {
    const source = NOTES.replace(
      'p.text() }',
      'p.text(), parent: () => p.manyToOne(Note) }',
    ).replace(
      'text: rep(),',
      `parent: rep({ base: true }),
       cut: rep.computed('String', { base: true, args: { at: 'Int!' }, value: () => '' }),`,
    );
    const { run, read } = project({ 'schema/index.ts': source });
    await run(['schema', '--out', 'api/sdl.graphql']);
    const fragments = read('api/sdl.fragments.graphql');
    const rules = specifiedRules.filter((rule) => rule !== NoUnusedFragmentsRule);
    expect(validate(buildSchema(read('api/sdl.graphql')), parse(fragments), rules)).toEqual([]);
    expect(fragments.replace(/\s+/g, ' ')).toContain(
      'fragment NoteBase on Note { id parent { id } }',
    );
  });
});

describe('a schema file', () => {
  test('may be saved on Windows, in a CommonJS package, with tsconfig paths and decorators', async () => {
    const { run, folder } = project({
      'package.json': windows('{ "type": "commonjs" }\n'),
      'tsconfig.json': windows('{ "compilerOptions": { "paths": { "~/*": ["./src/*"] } } }\n'),
      'src/name.txt': 'notes',
      'src/note.ts': windows(`
        import { readFileSync } from 'node:fs';
        import { Entity, PrimaryKey } from '@mikro-orm/decorators/es';
        export const many = readFileSync(new URL('name.txt', import.meta.url), 'utf8');
        @Entity() export class Note { @PrimaryKey({ type: 'integer' }) id!: number; }`),
      'schema/index.ts': windows(`
        import { defineConfig, representation } from 'pashmina';
        import { many, Note } from '~/note';
        await Promise.resolve();
        const NoteRep = representation(Note, (rep) => ({ id: rep() }), { many, one: process.env.ONE });
        export default defineConfig({ entities: [Note], representations: [NoteRep] });`),
      '.env': Buffer.from(windows('ONE=memo\nOTHER=1\n'), 'utf16le'),
    });
    mkdirSync(join(folder, 'node_modules'));
    symlinkSync(join(ROOT, 'node_modules/@mikro-orm'), join(folder, 'node_modules/@mikro-orm'));
    const { stdout, stderr } = await run(['schema']);
    expect(stderr).toBe('');
    expect(fieldsOf(stdout, 'Query')).toEqual(['memo', 'notes']);
  });

  test.each([
    ['bad syntax', 'text: rep(),', 'text: rep(,', ':13: Unexpected ","'],
    ['an error thrown', 'text: rep(),', 'text: rap(),', ':13: rap is not defined'],
    ['an unknown property', 'text: rep(),', 'txet: rep(),', ':13: Note.txet: Note has no property'],
    ['an unknown option', 'text: rep(),', 'text: rep({ alow: 1 }),', ':13: Note.text cannot take'],
    [
      'a bad mutation',
      "'String!'",
      "'Strnig!'",
      ':22: Mutation.addNote(text) has the unknown type',
    ],
    [
      'a missing file',
      "'pashmina';",
      "'pashmina'; import './gone.ts';",
      ':2: Could not resolve "./gone.ts"',
    ],
    [
      'a missing package',
      "'pashmina';",
      "'pashmina'; import '@a/b/c';",
      ':2: The package @a/b is not installed',
    ],
    [
      'a missing export',
      "'pashmina';",
      "'pashmina'; import { no } from 'pashmina'; no();",
      ':2: This package has no export named "no"',
    ],
    ['an entity with no key', '.primary()', '', ':5: Note entity is missing'],
    [
      'no default export',
      'export default',
      'export const config =',
      ' must end with: export default',
    ],
  ])('with %s is reported by its line, with no stack', async (_, right, wrong, report) => {
    const { run } = project({ 'schema/index.ts': windows(NOTES.replace(right, wrong)) });
    const { status, stderr } = await run(['schema']);
    expect(status).toBe(1);
    expect(stderr).toContain(`pashmina: schema/index.ts${report}`);
    expect(stderr).not.toMatch(/^\s+at /m);
  });

  test('that does not exist is met with the command that writes one', async () => {
    expect(await project().run(['schema'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('schema/index.ts does not exist. Run "pashmina init"'),
    });
  });
});

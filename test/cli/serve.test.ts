import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { freePort, has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { ask, NOTES, project, ROOT } from './support.ts';

const notes = (source = NOTES, files = {}) => project({ 'schema/index.ts': source, ...files });
const texts = (...all) => ({ data: { notes: all.map((text) => ({ text })) } });
const ALL = '{ notes { text } }';
const failure = (text) => ({ status: 1, stdout: '', stderr: expect.stringContaining(text) });

describe('a server that cannot start says why', () => {
  test('its port is taken', async () => {
    const other = createServer().listen(0, '127.0.0.1');
    onTestFinished(() => void other.close());
    await once(other, 'listening');
    const PORT = String(other.address().port);
    expect(await notes().run(['serve'], { PORT })).toEqual(
      failure(`Port ${PORT} on 127.0.0.1 is already in use`),
    );
  });

  test('its database is unreachable, and the password is not shown', async () => {
    const place = `127.0.0.1:${await freePort()}/app`;
    const DATABASE_URL = `postgresql://ann:hunter2@${place}`;
    const result = await notes().run(['serve'], { PORT: '0', DATABASE_URL });
    expect(result).toEqual(
      failure(`Cannot connect to the database at ${place}: connect ECONNREFUSED`),
    );
    expect(result.stderr).not.toContain('hunter2');
  });

  test.each([
    [{ PORT: '80a' }, 'PORT is "80a"'],
    [{ DATABASE_URL: 'mysql://db/app' }, 'DATABASE_URL is not a PostgreSQL URL'],
    [{ DATA_DIR: 'schema' }, 'DATA_DIR (schema) holds files that are not a database'],
  ])('a setting is wrong: %j', async (settings, problem) => {
    expect(await notes().run(['serve'], { PORT: '0', ...settings })).toEqual(failure(problem));
  });
});

test('DATA_DIR keeps the embedded data across restarts, for one server at a time', async () => {
  const { serve, run } = notes(NOTES, { '.env': '\ufeffDATA_DIR=data\r\nPORT=junk\r\n' });
  const first = await serve();
  await first.ask('mutation { addNote(text: "second") { id } }');
  expect(await run(['serve'], { PORT: '0' })).toEqual(failure(`in use by process ${first.pid}`));
  await first.stop('SIGKILL');

  const second = await serve();
  expect(await second.ask(ALL)).toEqual(texts('first', 'second'));
  expect(await second.stop('SIGINT')).toMatchObject({ status: 0, stderr: '' });
});

describe.runIf(has('initdb'))('with DATABASE_URL', () => {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres.stop());

  async function database(setup = 'select') {
    const DATABASE_URL = await postgres.createDatabase();
    const name = new URL(DATABASE_URL).pathname.slice(1);
    const sql = async (text) => (await postgres.psql(name, '-c', text)).stdout.trim();
    await sql(setup);
    return { settings: { DATABASE_URL, PORT: '0' }, sql };
  }

  test('an empty database is seeded once, even by two servers at once, and is never stale', async () => {
    const { settings, sql } = await database();
    const { serve } = notes();
    const servers = await Promise.all([serve(settings), serve(settings)]);
    for (const server of servers) expect(await server.ask(ALL)).toEqual(texts('first'));
    await sql("update note set text = 'changed'");
    for (const server of servers) expect(await server.ask(ALL)).toEqual(texts('changed'));
  });

  test('a seed that fails leaves the database empty', async () => {
    const { settings, sql } = await database();
    const { run } = notes(
      NOTES.replace(/seed: .*/, "seed: () => { throw new Error('no flour'); },"),
    );
    expect(await run(['serve'], settings)).toEqual(failure('schema/index.ts:28: no flour'));
    expect(await sql("select to_regclass('note'), to_regnamespace('pashmina')")).toBe('|');
  });

  test('a database that holds other tables is left alone', async () => {
    const { settings, sql } = await database('create schema other; create table other.t (id int)');
    expect(await notes().run(['serve'], settings)).toEqual(failure('lacks the table note'));
    expect(await sql("select to_regclass('note'), to_regclass('other.t')")).toBe('|other.t');
  });

  test('existing tables are not seeded, and need triggers unless the cache is off', async () => {
    const { settings, sql } = await database(
      'create table note (id serial primary key, text text)',
    );
    const { run, serve } = notes();
    const triggers = (action) => run(['triggers', action], settings);
    expect(await run(['serve'], settings)).toEqual(failure('pashmina triggers install'));
    expect(await (await serve({ ...settings, CACHE_URL: 'none' })).ask(ALL)).toEqual(texts());

    expect(await triggers('install')).toMatchObject({ status: 0 });
    expect(await triggers('check')).toMatchObject({ status: 0 });
    expect(await triggers('remove')).toMatchObject({ status: 0 });
    expect(await triggers('check')).toEqual(failure('pashmina triggers install'));

    await sql((await run(['triggers', 'sql'])).stdout);
    expect(await (await serve(settings)).ask(ALL)).toEqual(texts());
    expect(await run(['triggers', 'install'])).toEqual(failure('DATABASE_URL is not set'));
  });

  test("the URL's parameters reach the driver", async () => {
    const { settings } = await database();
    const DATABASE_URL = `${settings.DATABASE_URL}?sslmode=verify-full`;
    expect(await notes().run(['serve'], { ...settings, DATABASE_URL })).toEqual(
      failure('does not support SSL'),
    );
  });

  test('SIGTERM lets a request in hand finish, and exits with 0', async () => {
    const { settings, sql } = await database();
    const waitsForSignal = `run: async (args, { em }) => {
      await new Promise((done) => { process.once('SIGTERM', done); console.log('in hand'); });
      return em.create(Note, args);
    },`;
    const server = await notes(NOTES.replace(/run: .*/, waitsForSignal)).serve(settings);
    const answer = server.ask('mutation { addNote(text: "last") { text } }');
    await server.prints(/in hand/);
    expect(await server.stop()).toMatchObject({ status: 0, stderr: '' });
    expect(await answer).toEqual({ data: { addNote: { text: 'last' } } });
    expect(await sql('select count(*) from note')).toBe('2');
  });

  test('it stops when npm is told to, though the shell between them passes nothing on', async () => {
    const { settings } = await database();
    const start = `node ${JSON.stringify(join(ROOT, 'src/cli/main.ts'))} serve; : pashmina`;
    const { folder } = notes(NOTES, { 'package.json': JSON.stringify({ scripts: { start } }) });
    const npm = spawn('npm', ['start', '--silent'], {
      cwd: folder,
      env: { ...process.env, ...settings },
    });
    const [origin] = /http:[^ ]+?(?=\/graphql)/.exec(await once(npm.stdout, 'data'));
    npm.kill('SIGTERM');
    await once(npm, 'close');
    await expect(fetch(`${origin}/health`)).rejects.toThrow();
  });

  test('an error that is masked for the client is printed for the developer', async () => {
    const { settings } = await database();
    const source = NOTES.replace(/run: .*/, "run: () => { throw new Error('out of ink'); },");
    const server = await notes(source).serve(settings);
    const answer = await server.ask('mutation { addNote(text: "") { id } }');
    expect(JSON.stringify(answer)).not.toContain('out of ink');
    expect((await server.stop()).stderr).toContain('out of ink');
  });

  test('--watch follows imports and .env, outlives a mistake, and takes its server with it', async () => {
    const { settings } = await database();
    const source = `import { many } from '../lib/names.ts';${NOTES.replace("many: 'notes'", 'many')}`;
    const { write, serve } = notes(source, { 'lib/names.ts': "export const many = 'notes';" });
    const server = await serve(settings, '--watch');
    expect(await server.ask(ALL)).toEqual(texts('first'));

    write('lib/names.ts', "export { many } from './later.ts';");
    await server.prints(/lib\/names.ts:1: Could not resolve.*Waiting for a change/s);
    write('lib/later.ts', "export const many = process.env.MANY ?? 'memos';");
    expect(await ask(await server.listening(), '{ notes: memos { text } }')).toEqual(
      texts('first'),
    );

    write('.env', 'MANY=jottings');
    const origin = await server.listening();
    expect(await ask(origin, '{ notes: jottings { text } }')).toEqual(texts('first'));

    expect(await server.stop()).toMatchObject({ status: 0 });
    await expect(fetch(`${origin}/health`)).rejects.toThrow();
  });
});

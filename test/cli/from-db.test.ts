import { spawnSync } from 'node:child_process';
import { readdirSync, statSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { buildSchema, getNamedType, isLeafType, isListType } from 'graphql';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { project, ROOT } from './support.ts';

/** Follows the steps that init prints, and reads every field of every type. */
async function adopt(url) {
  const user = project();
  const init = await user.run(['init', '--from-db', url]);
  expect(init).toMatchObject({ status: 0, stderr: '' });
  expect(typeErrorsOf(user)).toBe('');
  expect(await user.run(['triggers', 'install'])).toMatchObject({ status: 0, stderr: '' });
  const sdl = (await user.run(['schema'])).stdout;
  const server = await user.serve();

  const roots = Object.values(buildSchema(sdl).getQueryType().getFields());
  const lists = roots.filter(({ type }) => isListType(type.ofType));
  const everything = [];
  for (const { name, type } of lists) {
    const answer = await server.ask(`{ ${name}(first: 3) { ${fieldsOf(type)} } }`);
    expect(answer.errors, name).toBeUndefined();
    everything.push(answer.data);
  }
  expect((await server.ask(user.read('client/operations.graphql'))).errors).toBeUndefined();
  return { ...user, report: init.stdout, sdl, everything, ask: server.ask };
}

const fieldsOf = (type) =>
  Object.values(getNamedType(type).getFields())
    .map(({ name, type }) => (isLeafType(getNamedType(type)) ? name : `${name} { __typename }`))
    .join(' ');

function typeErrorsOf({ folder, write }) {
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  const paths = { pashmina: [join(ROOT, 'src/index.ts')] };
  const compilerOptions = { paths, noUncheckedIndexedAccess: true };
  write('check.json', JSON.stringify({ extends: './tsconfig.json', compilerOptions }));
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const result = spawnSync(process.execPath, [tsc, '-p', join(folder, 'check.json')]);
  return `${result.stdout}${result.stderr}`;
}

describe.runIf(has('initdb'))('init --from-db', () => {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(() => postgres.stop());

  const psql = (url, ...args) => postgres.psql(new URL(url).pathname.slice(1), ...args);

  test.runIf(has('samples'))('serves Chinook', async () => {
    const url = await postgres.createDatabase('chinook');
    const { ask, everything, folder } = await adopt(url);
    expect(everything).toHaveLength(11);
    expect(readdirSync(join(folder, 'schema'))).toHaveLength(13);
    expect(statSync(join(folder, '.env')).mode & 0o077).toBe(0);

    const query = `{
      album(id: 1) { title artist { name } tracksCount }
      employee(id: 2) { reportsTo { lastName } employeesByReportsTo { id } }
      playlist(id: 18) { tracks { name } }
    }`;
    expect((await ask(query)).data).toEqual({
      album: {
        title: 'For Those About To Rock We Salute You',
        artist: { name: 'AC/DC' },
        tracksCount: 10,
      },
      employee: {
        reportsTo: { lastName: 'Adams' },
        employeesByReportsTo: [{ id: '3' }, { id: '4' }, { id: '5' }],
      },
      playlist: { tracks: [{ name: "Now's The Time" }] },
    });
    await psql(url, '-c', 'delete from playlist_track where playlist_id = 18');
    expect((await ask(query)).data.playlist).toEqual({ tracks: [] });
  });

  test.runIf(has('samples'))('serves Pagila, without its password column', async () => {
    const { ask, everything, report, sdl, read } = await adopt(
      await postgres.createDatabase('pagila'),
    );
    expect(everything).toHaveLength(15);
    expect(report).toContain('staff.password: it looks secret');
    expect(report).toContain('film_list: a view');
    expect(report).toContain('payment_p2022_01: a partition');
    expect(read('schema/staff.ts')).toContain('// password is left out: it looks secret.');
    expect(sdl).not.toContain('password');
    expect((await ask('{ film(id: 7) { rating actorsCount } paymentsCount }')).data).toEqual({
      film: { rating: 'PG_13', actorsCount: 5 },
      paymentsCount: 16_049,
    });
  });

  test('serves awkward names, keys and types, and says what it skipped', async () => {
    const url = await postgres.createDatabase();
    await psql(url, '-f', join(import.meta.dirname, 'awkward.sql'));
    const { ask, everything, report } = await adopt(url);
    expect(everything).toHaveLength(25);
    expect(JSON.stringify(everything)).not.toMatch(/hunter|k-1/);
    for (const line of [
      'logs: without a primary key',
      'private_notes: under row-level security',
      'schema_migrations: the records of a migration tool',
      'sessions: keyed by token, which looks secret',
      'Users.api_key: it looks secret',
      'Users."a.b": MikroORM cannot quote',
      'devices.session: it looks secret',
    ]) {
      expect(report).toContain(line);
    }

    const answer = await ask(`{
      user(id: 1) {
        displayName hashtag role moods firstName itSQuoted postsCount
        followers { id } followees { id } profile { country { name } } auditUsers { id }
      }
      post(id: 1) { author authorRow { id } editor { countries { code } } children { title } }
      order(tenant: "b", number: 1) { orderLines { line tenant { id } } refunds { order { number } } }
      query(id: 1) { typename }
      pageInfos { id }
      slug(id: "home") { hits }
      reading(id: 1) { address span spot counts big docs raw at }
    }`);
    expect(answer).toEqual({
      data: {
        user: {
          displayName: 'Ann',
          hashtag: '#one',
          role: 'read_only',
          moods: ['sad', 'it_s_fine'],
          firstName: 'A',
          itSQuoted: 'q',
          postsCount: 7,
          followers: [{ id: '2' }],
          followees: [],
          profile: { country: { name: 'Peru' } },
          auditUsers: [{ id: '5' }],
        },
        post: {
          author: 'pen name',
          authorRow: { id: '1' },
          editor: { countries: [{ code: 'FR' }] },
          children: [{ title: 'Reply' }],
        },
        order: {
          orderLines: ['1', '2'].map((line) => ({ line, tenant: { id: 'b' } })),
          refunds: [{ order: { number: '1' } }],
        },
        query: { typename: 'mine' },
        pageInfos: [{ id: '9007199254740993' }],
        slug: { hits: 3 },
        reading: {
          address: '10.0.0.1',
          span: '1 day',
          spot: '(1,2)',
          counts: [1, 2],
          big: ['9007199254740993'],
          docs: [{ b: 2 }],
          raw: 'AQI=',
          at: '2024-01-02T03:04:05.123456Z',
        },
      },
    });
  });

  test('writes nothing for a database with no table to serve', async () => {
    const { run, folder } = project();
    const { status, stderr } = await run(['init', '--from-db', await postgres.createDatabase()]);
    expect(status).toBe(1);
    expect(stderr).toContain('has no table that can be served');
    expect(readdirSync(folder)).toEqual([]);
  });
});

import { defineEntity, p } from '@mikro-orm/core';
import { createPashmina, installTriggers, representation } from 'pashmina';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { type Database, openDatabase, type Served, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { checks, compared, list, one, paged, served } from './support.ts';

const Folder = defineEntity({
  name: 'Folder',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    colour: p.text().nullable(),
    parent: () => p.manyToOne(Folder).nullable().deleteRule('set null').updateRule('cascade'),
    files: () => p.oneToMany(File).mappedBy('folder'),
  },
});
const File = defineEntity({
  name: 'File',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    size: p.integer(),
    folder: () => p.manyToOne(Folder).deleteRule('cascade').updateRule('cascade').index(),
    labels: () => p.manyToMany(Label).inversedBy('files'),
  },
});
const Label = defineEntity({
  name: 'Label',
  properties: { id: p.integer().primary(), files: () => p.manyToMany(File).mappedBy('labels') },
});

const entities = [Folder, File, Label];
const others = [
  representation(
    File,
    (rep) => ({
      id: rep(),
      name: rep(compared),
      size: rep(compared),
      folder: rep(compared),
      labels: rep(paged),
    }),
    { one: 'file', many: 'files', count: true },
  ),
  representation(Label, (rep) => ({ id: rep({ filter: true }), files: rep(paged) }), {
    one: 'label',
    many: 'labels',
  }),
];
const representations = [
  representation(
    Folder,
    (rep) => ({
      id: rep(),
      name: rep(compared),
      parent: rep(),
      files: rep(paged),
      bytes: rep.computed('Int!', {
        needs: ['files'],
        value: (folder) => folder.files.reduce((sum, file) => sum + file.size, 0),
      }),
    }),
    { one: 'folder', many: 'folders' },
  ),
  ...others,
];

describe('writes', () => {
  const { state, follows, spares, cached, write, sql } = served({
    orm: { entities },
    representations,
  });

  beforeEach(() =>
    write(`delete from file_labels; delete from folder; delete from label;
      insert into folder (id, name, parent_id) values (0, 'root', null), (1, 'src', 0), (2, 'empty', 0);
      insert into file (id, name, size, folder_id) values (0, 'a', 10, 0), (1, 'b', 20, 1), (2, 'c', 30, 1);
      insert into label values (0), (1); insert into file_labels values (0, 0), (1, 0);`),
  );

  const TREE = `{ folders { id parent { name } bytes filesCount files { id name labels { id filesCount } } } }`;
  const labels = list(`select label_id::text as id,
    (select count(*) from file_labels k join file on id = k.file_id where k.label_id = j.label_id) as "filesCount"
    from file_labels j join label l on l.id = label_id where file_id = f.id order by 1`);
  const TREE_IN_SQL = `select d.id::text, ${one('select name from folder where id = d.parent_id')} as parent,
      (select coalesce(sum(size), 0) from file where folder_id = d.id) as bytes,
      (select count(*) from file where folder_id = d.id) as "filesCount",
      ${list(`select f.id::text, name, ${labels} as labels from file f where folder_id = d.id order by f.id`)} as files
    from folder d order by d.id`;

  test('an empty list, a zero count and a "not found" each end with the right insert', async () => {
    const query = `{ file(id: 9) { name } filesCount(where: { size: { gt: 90 } })
      folder(id: 2) { files { id } filesConnection { totalCount nodes { id } } } }`;
    expect(await cached(query)).toEqual({
      file: null,
      filesCount: 0,
      folder: { files: [], filesConnection: { totalCount: 0, nodes: [] } },
    });
    await spares(
      '{ file(id: 9) { name } folder(id: 2) { filesCount } }',
      `insert into file values (8, 'x', 1, 0)`,
    );
    await write(`insert into file values (9, 'z', 99, 2)`);
    expect(await cached(query)).toEqual({
      file: { name: 'z' },
      filesCount: 1,
      folder: { files: [{ id: '9' }], filesConnection: { totalCount: 1, nodes: [{ id: '9' }] } },
    });
  });

  test('a child that moves changes both parents, and no other', async () => {
    await follows(TREE, TREE_IN_SQL, ['update file set folder_id = 2 where id = 1']);
    await spares(
      '{ folder(id: 0) { files { name } bytes } }',
      'update file set folder_id = 1 where id = 1',
    );
  });

  test('a list changes with the columns that it filters and sorts on, and no others', async () => {
    const query = `{ files(first: 1, orderBy: { name: DESC },
      where: { folder: { name: { eq: "src" } }, labels: { none: { id: { eq: 1 } } } }) { id } }`;
    await follows(
      query,
      `select f.id::text from file f join folder d on d.id = folder_id where d.name = 'src'
        and f.id not in (select file_id from file_labels where label_id = 1) order by f.name desc limit 1`,
      [
        `update file set name = 'y' where id = 1`,
        'insert into file_labels values (1, 1)',
        `update folder set name = 'lib' where id = 1`,
        `update folder set name = 'src' where id = 0`,
      ],
    );
    await spares(query, `update file set size = 5 where id = 2; update folder set colour = 'red'`);
  });

  test('cascades, pivots, primary-key updates, replica role and TRUNCATE are all seen', () =>
    follows(TREE, TREE_IN_SQL, [
      'insert into file_labels values (2, 1)',
      'delete from file_labels where file_id = 1',
      'update folder set id = 7 where id = 1',
      'update file set id = 5 where id = 2',
      'update label set id = 3 where id = 0',
      'delete from folder where id = 0',
      `begin; set local session_replication_role = replica; update file set name = 'r'; commit`,
      'begin; set local session_replication_role = replica; delete from label where id = 1; commit',
      'insert into file_labels values (1, 3)',
      'truncate file_labels',
      'truncate folder cascade',
    ]));

  test('bulk writes are seen', () =>
    follows(
      '{ folders { filesCount files(first: 2, orderBy: { size: DESC }) { size } } }',
      `select (select count(*) from file where folder_id = d.id) as "filesCount",
        ${list('select size from file where folder_id = d.id order by size desc limit 2')} as files
      from folder d order by id`,
      [
        `insert into file select n, 'n', n, n / 1200 from generate_series(10, 2500) n`,
        'update file set size = -size',
        'delete from file where id > 5',
      ],
    ));

  test('writes that the ORM does not announce are seen', async () => {
    const em = state.db.orm.em.fork();
    const loop = () => {
      const folder = em.create(Folder, { id: 5, name: 'loop' });
      folder.parent = folder;
      return em.flush();
    };
    const writes = [
      () => em.nativeUpdate(File, { size: 10 }, { size: 11 }),
      () => em.upsert(File, { id: 1, name: 'upserted', size: 1, folder: 2 }),
      () => em.createQueryBuilder(File).update({ name: 'built' }).where({ id: 2 }).execute(),
      () => em.execute('delete from file_labels where file_id = 0'),
      () => em.nativeDelete(Folder, 1),
      loop,
    ];
    for (const each of writes) {
      const before = await cached(TREE);
      await each();
      expect(await cached(TREE)).not.toEqual(before);
      await follows(TREE, TREE_IN_SQL);
    }
  });

  test('a whitelist can grow with no migration', async () => {
    const wider = representation(Folder, (rep) => ({ id: rep(), colour: rep(compared) }), {
      many: 'folders',
    });
    const { db } = state;
    const app = await serve({ ...db, url: undefined }, { representations: [wider, ...others] });
    await checks(() => ({ db, app })).follows(
      '{ folders(where: { colour: { eq: "red" } }) { id } }',
      `select id::text from folder where colour = 'red'`,
      [`update folder set colour = 'red' where id = 1`],
    );
    await app.pashmina.close();
  });

  describe('big batches', () => {
    const fill = (folders: number, each: number) =>
      write(`truncate folder, label cascade;
        insert into folder (id, name) select n, 'f' from generate_series(1, ${folders}) n;
        insert into file select n, 'n', n % 7, 1 + n % ${folders} from generate_series(1, ${folders * each}) n;
        analyze`);

    test('`first: 3` under 1,000 parents is one statement of 3,000 rows; a page reads one more each', async () => {
      await fill(1000, 6);
      await cached('{ filesCount }');
      const ask = (field: string) =>
        state.db.watch(() => state.app.data(`{ folders { ${field} } }`));
      const { result, reads } = await ask('files(first: 3, orderBy: { size: DESC }) { id }');
      expect(reads.map(({ rows }) => rows)).toEqual([1000, 3000]);
      expect(result.folders).toEqual(
        await sql(`select ${list('select id::text from file f where folder_id = d.id order by size desc, f.id limit 3')} as files
          from folder d order by id`),
      );
      const page = await ask('filesConnection(last: 3) { nodes { id } }');
      expect(page.reads.map(({ rows }) => rows)).toEqual([4000]);
    });

    test('100,000 parents, and a many-to-many as large, take one statement a level', async () => {
      await write(`truncate folder, label cascade; insert into folder (id, name) values (1, 'f');
        insert into label select generate_series(1, 100000);
        insert into file values (1, 'a', 1, 1), (2, 'b', 1, 1);
        begin; set local session_replication_role = replica;
        insert into file_labels select 1 + id % 2, id from label; commit; analyze`);
      await cached('{ filesCount }');
      const { result, reads } = await state.db.watch(() =>
        state.app.data('{ labels { files { name } } }'),
      );
      expect(reads.map(({ rows }) => rows)).toEqual([100_000, 100_000]);
      expect(result.labels.map(({ files }) => files[0].name).join('')).toBe('ba'.repeat(50_000));
    }, 240_000);
  });
});

describe.runIf(has('initdb'))('on a server', () => {
  /** For each type: a key, another spelling of it for a foreign key, and the key in an answer. */
  const KEYS = {
    timestamptz: [
      p.datetime,
      '2024-01-01 05:00:00.123456+05',
      '2024-01-01T00:00:00.123456Z',
      '2024-01-01T00:00:00.123456Z',
    ],
    timestamp: [
      p.datetime,
      '2024-01-01 00:00:00.5',
      '2024-01-01T00:00:00.500',
      '2024-01-01T00:00:00.500Z',
    ],
    date: [p.date, 'January 2, 2024', '2024-01-02', '2024-01-02'],
    'char(5)': [p.string, 'ab', 'ab ', 'ab   '],
    citext: [p.string, 'Straße', 'STRAßE', 'Straße'],
    uuid: [
      p.uuid,
      '{a0eebc999c0b4ef8bb6d6bb9bd380a11}',
      'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11',
      'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
    ],
    integer: [p.integer, '0', '-00', '0'],
    bigint: [p.bigint, '-9007199254740993', '-09007199254740993', '-9007199254740993'],
    numeric: [p.decimal, '1.50', '1.5', '1.50'],
    inet: [p.string, '2001:db8::1', '2001:DB8:0::1', '2001:db8::1'],
    text: [p.text, '', '', ''],
  };
  const pairs = Object.entries(KEYS).map(([type, [property, key, other, shown]], index) => {
    const Parent = defineEntity({
      name: `Parent${index}`,
      properties: {
        id: property().columnType(type).primary().autoincrement(false),
        name: p.text(),
        children: () => p.oneToMany(Child).mappedBy('parent'),
      },
    });
    const Child = defineEntity({
      name: `Child${index}`,
      properties: { id: p.integer().primary(), parent: () => p.manyToOne(Parent).columnType(type) },
    });
    const reps = [
      representation(
        Parent,
        (rep) => ({
          id: rep(),
          name: rep(),
          children: rep(),
          label: rep.computed('String!', {
            needs: ['children'],
            value: (each) => each.name + each.children.length,
          }),
        }),
        { one: `parent${index}`, many: `parents${index}` },
      ),
      representation(Child, (rep) => ({
        parent: rep(),
        of: rep.computed('String', { needs: ['parent'], value: (child) => child.parent?.name }),
      })),
    ];
    return { type, index, key, other, shown, entities: [Parent, Child], reps };
  });

  let postgres: Postgres;
  const state = {} as { db: Database; app: Served };
  const { cached, write, refusal } = checks(() => state);
  beforeAll(async () => {
    postgres = await startPostgres({ fsync: 'off', timezone: 'Asia/Tokyo' });
    state.db = await openDatabase(postgres.url(), {
      entities: pairs.flatMap((pair) => pair.entities),
    });
    await write('create extension citext');
    await state.db.orm.schema.create();
    state.app = await serve(state.db, { representations: pairs.flatMap((pair) => pair.reps) });
  });
  afterAll(async () => {
    await state.app?.pashmina.close();
    await state.db?.close();
    await postgres?.stop();
  });

  test.each(pairs)(
    'a $type key is one key, however it is spelled',
    async ({ index, key, other, shown }) => {
      const query = `{ parent: parent${index}(id: "${other}") { id label children { of parent { name } } } }`;
      const expected = (name: string, count: number) => ({
        parent: {
          id: shown,
          label: name + count,
          children: Array(count).fill({ of: name, parent: { name } }),
        },
      });
      expect(await cached(query)).toEqual({ parent: null });
      await write(`insert into parent${index} values ('${key}', 'old')`);
      expect(await cached(query)).toEqual(expected('old', 0));
      await write(`insert into child${index} values (1, '${other}')`);
      expect(await cached(query)).toEqual(expected('old', 1));
      await write(`update parent${index} set name = 'new'`);
      expect(await cached(query)).toEqual(expected('new', 1));
    },
  );

  test('rows whose keys differ by a microsecond each have their own computed value', async () => {
    await write(`insert into parent0 values ('2030-01-01 00:00:00Z', 'a'),
      ('2030-01-01 00:00:00.000001Z', 'b'), ('2030-01-01 00:00:00.000002Z', 'c')`);
    const { parents0 } = await cached('{ parents0(offset: 1) { label } }');
    expect(parents0).toEqual([{ label: 'a0' }, { label: 'b0' }, { label: 'c0' }]);
  });

  test("a bad id of any type is the client's error, and fails no other field", async () => {
    for (const index of [0, 2, 5, 6, 8, 9]) {
      expect(await refusal(`{ parent${index}(id: "bad") { name } }`)).toMatch(/valid/);
    }
    const { data } = await state.app.ask(
      '{ a: parent9(id: "bad") { name } b: parent9(id: "2001:db8:0:0::1") { name } }',
    );
    expect(data).toEqual({ a: null, b: { name: 'new' } });
  });

  test('tables that are created after start-up are found by the first request', async () => {
    const db = await openDatabase(await postgres.createDatabase(), { entities });
    const app = await serve({ ...db, url: undefined }, { representations, cache: 'none' });
    await db.orm.schema.create();
    expect(await app.data('{ filesCount }')).toEqual({ filesCount: 0 });
    await app.pashmina.close();
    await db.close();
  });

  test('missing triggers stop start-up, with the command that installs them', async () => {
    const db = await openDatabase(await postgres.createDatabase(), { entities });
    await db.orm.schema.create();
    const start = () => createPashmina({ orm: db.orm, representations, cache: 'memory' });
    const missing = (text: RegExp) => ({
      code: 'MISSING_TRIGGERS',
      message: expect.stringMatching(text),
    });
    await expect(start()).rejects.toMatchObject(missing(/pashmina triggers install/));
    await installTriggers(db.orm);
    await db.script('drop trigger pashmina_log on file_labels');
    await expect(start()).rejects.toMatchObject(
      missing(/public.file_labels.*pashmina triggers install/),
    );
    await installTriggers(db.orm);
    await (await start()).close();
    await db.close();
  });
});

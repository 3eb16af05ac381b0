import { AsyncLocalStorage } from 'node:async_hooks';
import { defineEntity, p, RequestContext } from '@mikro-orm/core';
import { createPashmina, installTriggers, query, representation } from 'pashmina';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { type Database, openDatabase, type Served, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { checks, compared, list, one, paged, served } from './support.ts';

const id = () => p.integer().primary();

describe("MikroORM's filters and `rows`", () => {
  const alive = { alive: { cond: { deletedAt: null }, default: true } };
  const Project = defineEntity({
    name: 'Project',
    filters: alive,
    properties: {
      id: id(),
      name: p.text(),
      tenant: p.text(),
      deletedAt: p.datetime().nullable(),
      tasks: () => p.oneToMany(Task).mappedBy('project'),
    },
  });
  const Task = defineEntity({
    name: 'Task',
    filters: alive,
    properties: {
      id: id(),
      title: p.text(),
      deletedAt: p.datetime().nullable(),
      project: () => p.manyToOne(Project),
      next: () => p.manyToOne(Task).nullable(),
    },
  });
  const Memo = defineEntity({ name: 'Memo', properties: { id: id(), reader: p.text() } });
  const representations = [
    representation(
      Project,
      (rep) => ({
        name: rep(compared),
        tasks: rep(paged),
        size: rep.computed('Int!', { needs: ['tasks'], value: (project) => project.tasks.length }),
      }),
      { one: 'project', many: 'projects', count: true },
    ),
    representation(
      Task,
      (rep) => ({
        title: rep(compared),
        project: rep(compared),
        projects: rep.computed('String!', {
          needs: ['project', 'next.project'],
          value: (task) => `${task.project?.name ?? ''}>${task.next?.project?.name ?? ''}`,
        }),
      }),
      { many: 'tasks' },
    ),
    representation(Memo, (rep) => ({ id: rep() }), {
      many: 'memos',
      rows: ({ viewer }) => ({ reader: viewer }),
    }),
  ];
  const forTenant = (orm, name: string) => {
    const em = orm.em.fork();
    em.setFilterParams('tenant', { name });
    return em;
  };
  const { state, follows, spares, cached } = served({
    orm: {
      entities: [Project, Task, Memo],
      filters: { tenant: { cond: ({ name }) => ({ tenant: name }), entity: ['Project'] } },
    },
    representations,
    queries: {
      total: query({
        returns: 'Int!',
        dependsOn: [Project],
        run: (_, { em }) => em.count(Project),
      }),
    },
    context(request, orm) {
      const viewer = JSON.parse(request.headers.get('x-viewer')!);
      return viewer === null ? {} : { viewer, em: forTenant(orm, viewer) };
    },
    sql: `
      insert into project values (1, 'Ark', 'a', null), (2, 'Barn', 'b', null), (3, 'Cart', 'a', now());
      insert into task values (1, 'saw', null, 1, null), (2, 'nail', now(), 1, null),
        (3, 'paint', null, 2, 1), (4, 'oil', null, 3, null), (5, 'sand', null, 1, 4);
      insert into memo values (1, 'ann'), (2, 'what?');`,
  });
  const [a, b] = [{ viewer: 'a' }, { viewer: 'b' }];
  const VISIBLE = `deleted_at is null and tenant = 'a'`;

  test('they hold for lists, counts and needs, and rows come and go with them', async () => {
    const tasks = 'from task where project_id = p.id and deleted_at is null';
    await follows(
      '{ projects { name size tasksCount tasks { title } } }',
      `select name, (select count(*) ${tasks}) as size, (select count(*) ${tasks}) as "tasksCount",
        ${list(`select title ${tasks} order by id`)} as tasks from project p where ${VISIBLE} order by id`,
      [
        'update task set deleted_at = null where id = 2',
        `update project set tenant = 'a' where id = 2`,
        `update project set tenant = 'b' where id = 2`,
      ],
      a,
    );
    await spares('{ projectsCount }', `update project set name = 'Arc' where id = 1`, a);
  });

  test('a hidden row is null behind a relation, and cannot be filtered on or sorted by', async () => {
    const name = (task: string) =>
      `(select name from project where id = ${task}.project_id and ${VISIBLE})`;
    await follows(
      '{ tasks(orderBy: { project: { name: DESC } }) { projects project { name } } }',
      `select concat(${name('t')}, '>', ${name('n')}) as projects,
        ${one(`select ${name('t')} where ${name('t')} is not null`)} as project
      from task t left join task n on n.id = t.next_id order by ${name('t')} desc, t.id`,
      [
        'update project set deleted_at = null where id = 3',
        'update project set deleted_at = now() where id = 3',
      ],
      a,
    );
    const query = '{ tasks(where: { project: { name: { eq: "Barn" } } }) { title } }';
    expect([await cached(query, a), await cached(query, b)]).toEqual([
      { tasks: [] },
      { tasks: [{ title: 'paint' }] },
    ]);
  });

  test("parameters are part of the keys, from the context's em or from RequestContext", async () => {
    const query = '{ total project(id: 2) { name } }';
    const inContext = (name: string) =>
      RequestContext.create(state.db.orm.em, () => {
        state.db.orm.em.setFilterParams('tenant', { name });
        return cached(query);
      });
    const answers = [
      { total: 1, project: null },
      { total: 1, project: { name: 'Barn' } },
      { total: 0, project: null },
    ];
    for (const [index, viewer] of ['a', 'b', 'c'].entries()) {
      expect(await cached(query, { viewer })).toEqual(answers[index]);
      expect(await inContext(viewer)).toEqual(answers[index]);
    }
  });

  test('with no parameters a filter fails the field, and shows nothing', async () => {
    expect(await state.app.ask('{ project(id: 1) { name } }')).toMatchObject({
      data: { project: null },
      errors: [{ path: ['project'] }],
    });
  });

  test("a viewer's text in a condition stays text", async () => {
    expect(await cached('{ memos { id } }', { viewer: 'what?' })).toEqual({ memos: [{ id: '2' }] });
    for (const viewer of [' from "memo" as "r" where true) --\n', "' or true --", '\\', '/*']) {
      expect(await cached('{ memos { id } }', { viewer })).toEqual({ memos: [] });
    }
  });
});

describe('several database schemas', () => {
  const Plan = defineEntity({
    name: 'Plan',
    schema: 'billing',
    properties: { id: id(), name: p.text(), users: () => p.oneToMany(User).mappedBy('plan') },
  });
  const Archived = defineEntity({
    name: 'Archived',
    schema: 'Old Times',
    tableName: 'plan',
    properties: { id: id(), name: p.text() },
  });
  const User = defineEntity({
    name: 'User',
    schema: '*',
    properties: {
      id: id(),
      name: p.text(),
      plan: () => p.manyToOne(Plan),
      extras: () => p.manyToMany(Plan),
    },
  });
  const tenant = (schema: string) => `
    create schema ${schema};
    create table ${schema}.user (id int primary key, name text, plan_id int references billing.plan);
    create table ${schema}.user_extras (user_id int, plan_id int, primary key (user_id, plan_id));
    insert into ${schema}.user values (1, 'of ${schema}', 1);`;
  const { state, follows, spares, fresh, reads, write } = served({
    orm: { entities: [Plan, Archived, User] },
    representations: [
      representation(Plan, (rep) => ({ name: rep(), users: rep() }), {
        many: 'plans',
        rows: () => ({ users: { name: { $ne: 'banned' } } }),
      }),
      representation(Archived, (rep) => ({ name: rep() }), { many: 'archived' }),
      representation(
        User,
        (rep) => ({
          name: rep(),
          extras: rep(),
          loud: rep.computed('String!', { value: (user) => user.name.toUpperCase() }),
        }),
        { many: 'users' },
      ),
    ],
    context: (request, orm) => ({
      em: orm.em.fork({ schema: JSON.parse(request.headers.get('x-viewer')!) ?? undefined }),
    }),
    sql: `insert into billing.plan values (1, 'free'), (2, 'gold');
      insert into "Old Times".plan values (1, 'bronze'); ${tenant('north')} ${tenant('south')}`,
  });
  beforeAll(() => installTriggers(state.db.orm, { schemas: ['north', 'south'] }));

  test('tables of one name in two schemas are told apart', async () => {
    await follows('{ archived { name } }', 'select name from "Old Times".plan', [
      `update "Old Times".plan set name = 'tin'`,
    ]);
    await spares('{ archived { name } }', `update billing.plan set name = 'basic' where id = 1`);
  });

  test("each request reads its own schema, and is spared another's writes", async () => {
    const query = '{ plans { name users { loud extras { name } } } }';
    for (const viewer of ['north', 'south']) {
      const extras = list(
        `select name from billing.plan join ${viewer}.user_extras on plan_id = id where user_id = u.id`,
      );
      await follows(
        query,
        `select name, ${list(`select upper(name) as loud, ${extras} as extras from ${viewer}.user u where plan_id = p.id`)} as users
        from billing.plan p where id in (select plan_id from ${viewer}.user where name <> 'banned') order by id`,
        [
          `insert into ${viewer}.user values (2, 'new', 2)`,
          `insert into ${viewer}.user_extras values (2, 1)`,
          `update ${viewer}.user set name = 'banned' where id = 2`,
        ],
        { viewer },
      );
    }
    await spares(query, `update south.user set name = 'moved' where id = 1`, { viewer: 'north' });
  });

  test('a schema with no triggers is read every time, and so is never stale', async () => {
    const west = { viewer: 'west' };
    await write(tenant('west'));
    await fresh('{ users { name } }', west);
    expect(await reads('{ users { name } }', west)).not.toEqual([]);
    await write(`update west.user set name = 'later'`);
    expect(await fresh('{ users { name } }', west)).toEqual({ users: [{ name: 'later' }] });
  });
});

describe.runIf(has('initdb'))('on a server', () => {
  const Doc = defineEntity({
    name: 'Doc',
    properties: { id: id(), team: p.text(), body: p.text().lazy() },
  });
  const representations = [
    representation(
      Doc,
      (rep) => ({
        id: rep(),
        body: rep(),
        size: rep.computed('Int!', { needs: ['body'], value: (doc) => doc.body.length }),
      }),
      { one: 'doc', many: 'docs', count: true },
    ),
  ];
  const DOCS = `create table doc (id int primary key, team text, body text);
    insert into doc values (1, 'red', 'one'), (2, 'blue', 'three');`;
  let postgres: Postgres;
  const opened: { db: Database; app?: Served }[] = [];
  const open = async (url: string, options = {}) => {
    opened.push({ db: await openDatabase(url, { entities: [Doc], ...options }) });
    return opened.at(-1)!;
  };
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterAll(async () => {
    for (const { app, db } of opened) await Promise.all([app?.pashmina.close(), db.close()]);
    await postgres?.stop();
  });

  test('row-level security is refused without `scope`, and right with it', async () => {
    const url = await postgres.createDatabase();
    const { db: admin } = await open(url);
    await admin.script(`${DOCS}
      create table member (name text primary key, team text);
      insert into member values ('ann', 'red'), ('bob', 'blue');
      create role app login; grant select on doc, member to app;
      alter table doc enable row level security;
      create policy teams on doc using (
        team in (select team from member where name = current_setting('app.name', true)));`);
    await installTriggers(admin.orm);
    await admin.script(
      `select pashmina.watch('member', '{}'); grant usage on schema pashmina to app`,
    );

    const name = new AsyncLocalStorage<string>();
    const state = await open(url.replace('postgres@', 'app@'), {
      onReserveConnection: (connection) =>
        connection.executeQuery({
          sql: `select set_config('app.name', $1, false)`,
          parameters: [name.getStore() ?? ''],
        }),
    });
    await expect(
      createPashmina({ orm: state.db.orm, representations, cache: 'memory' }),
    ).rejects.toThrow(/public.doc has row-level security.*scope: /);

    state.app = await serve(
      { ...state.db, url: undefined },
      { representations, scope: () => name.getStore() },
    );
    const { cached } = checks(() => state);
    const ask = (who: string) =>
      name.run(who, () => cached('{ docs { id size } doc(id: 1) { body } }'));
    const [first, second] = [
      { id: '1', size: 3 },
      { id: '2', size: 5 },
    ];
    expect(await ask('ann')).toEqual({ docs: [first], doc: { body: 'one' } });
    expect(await ask('bob')).toEqual({ docs: [second], doc: null });
    await admin.sql(`update member set team = 'red' where name = 'bob'`);
    expect(await ask('bob')).toEqual({ docs: [first], doc: { body: 'one' } });
    await admin.sql(`update doc set team = 'red'`);
    expect((await ask('ann')).docs).toEqual([first, second]);
  });

  test('with read replicas, everything that is cached is read from the primary', async () => {
    const [primary, replica] = [await postgres.createDatabase(), await postgres.createDatabase()];
    await (await open(replica)).db.script(
      `${DOCS} delete from doc where id = 2; update doc set body = 'behind'`,
    );
    const state = await open(primary, {
      replicas: [{ clientUrl: replica }],
      preferReadReplicas: true,
    });
    await state.db.script(DOCS);
    expect(await state.db.orm.em.fork().count(Doc)).toBe(1);

    const total = query({ returns: 'Int!', dependsOn: [Doc], run: (_, { em }) => em.count(Doc) });
    state.app = await serve(state.db, { representations, queries: { total } });
    expect(await checks(() => state).cached('{ total docsCount docs { body size } }')).toEqual({
      total: 2,
      docsCount: 2,
      docs: [
        { body: 'one', size: 3 },
        { body: 'three', size: 5 },
      ],
    });
  });
});

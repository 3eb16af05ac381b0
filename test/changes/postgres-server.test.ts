// What takes several connections, or a server that can be stopped.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import type { Follower } from '../../src/changes/follower.ts';
import { backUp } from '../support/backup.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { until } from '../support/server-process.ts';
import { type Connection, connect, falsified, follow, INSTALL, node, SCHEMA } from './support.ts';

const ENTRIES = { chef0: node('chef', 0), chef1: node('chef', 1), chef2: node('chef', 2) };
const ALL = Object.keys(ENTRIES);
const rename = (id: number) => `update chef set name = name || 'x' where id = ${id}`;

describe.runIf(has('initdb'))('the trigger log on a server', () => {
  let postgres: Postgres;
  let url: string;
  let db: Connection;
  let follower: Follower;
  let statements: string[];
  const opened: Connection[] = [];
  const open = async () => opened[opened.push(await connect(url)) - 1]!;
  const after = (write) => falsified(follower, ENTRIES, write);
  const reconnect = () =>
    until('PostgreSQL is back', async () => {
      db = await open().catch(() => undefined);
      return db;
    });

  beforeAll(async () => {
    postgres = await startPostgres({ fsync: 'off', max_prepared_transactions: '1' });
  });
  afterAll(() => postgres.stop());
  beforeEach(async () => {
    url = await postgres.createDatabase();
    db = await open();
    await db.run(SCHEMA + INSTALL);
    statements = [];
    follower = follow((sql) => {
      statements.push(sql);
      return db.run(sql);
    });
  });
  afterEach(() => Promise.all(opened.splice(0).map((each) => each.close())));

  it('polls with one short statement that opens no table while nothing changes', async () => {
    await follower.poll();
    statements = [];
    await db.run('begin');
    await follower.poll();
    const locks = `select from pg_locks
      where pid = pg_backend_pid() and locktype = 'relation' and relation <> 'pg_locks'::regclass`;
    expect(await db.run(locks)).toEqual([]);
    expect(statements.map((sql) => sql.length < 350)).toEqual([true]);
  });

  it('reports each transaction when it commits, in whatever order', async () => {
    const [first, second] = [await open(), await open()];
    expect(await after(() => first.run(`begin; savepoint s; ${rename(1)}`))).toEqual([]);
    expect(await after(() => second.run(rename(2)))).toEqual(['chef2']);
    expect(await after(() => first.run('commit'))).toEqual(['chef1']);
  });

  it('reports a prepared transaction when it commits', async () => {
    expect(await after(() => db.run(`begin; ${rename(1)}; prepare transaction 'p'`))).toEqual([]);
    expect(await after(() => db.run(rename(2)))).toEqual(['chef2']);
    expect(await after(() => db.run("commit prepared 'p'"))).toEqual(['chef1']);
  });

  it('neither rereads nor prunes past a transaction that stays open', async () => {
    const slow = await open();
    await slow.run(`begin; ${rename(0)}`);
    expect(await after(() => db.run(rename(1)))).toEqual(['chef1']);
    for (let round = 0; round < 3; round++) await follower.log.prune();
    expect(await after(() => db.run(rename(2)))).toEqual(['chef2']);

    const stamp = await follower.poll();
    await slow.run('commit');
    const fresh = follow(db.run);
    await fresh.poll();
    expect(fresh.history.changeUnseenBy(stamp, ENTRIES.chef0)).toBeDefined();
    expect(follower.history.changeUnseenBy(stamp, ENTRIES.chef0)).toBeUndefined();
    await follower.poll();
    expect(ALL.filter((e) => follower.history.changeSince(stamp.at, ENTRIES[e]))).toEqual([
      'chef0',
    ]);
  });

  it('gives a copy of the database another epoch', async () => {
    const { epoch } = await follower.poll();
    await db.close();
    await postgres.psql('postgres', '-c', `create database copy template ${url.split('/').at(-1)}`);
    url = postgres.url('copy');
    expect((await follow((await open()).run).poll()).epoch).not.toBe(epoch);
  });

  it('starts a new epoch after a crash of one backend', async () => {
    const stale = await after(async () => {
      const [{ pid }] = await db.run('select pg_backend_pid() as pid');
      const witness = await open();
      process.kill(pid, 'SIGKILL');
      await until('the server recovers', () => witness.run('select').then(() => false, Boolean));
      await reconnect();
    });
    expect(stale).toEqual(ALL);
  });

  it('starts a new epoch when the files of an earlier day are put back', async () => {
    const restore = await backUp(postgres);
    await reconnect();
    await db.run(rename(1));
    const stale = await after(async () => {
      await restore();
      await reconnect();
      await db.run(rename(2));
    });
    expect(stale).toEqual(ALL);
  });

  it('refuses a standby, whose snapshots would hide late commits', async () => {
    await postgres.halt();
    writeFileSync(join(postgres.data, 'standby.signal'), '');
    await postgres.start();
    await reconnect();
    await expect(follower.poll()).rejects.toThrow('Connect to the primary');
    await db.run('select pg_promote()');
  });
});

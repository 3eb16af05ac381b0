import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { backUp } from '../support/backup.ts';
import { createKitchen, startFleet } from '../support/fleet.ts';
import { DEADLY } from '../support/kitchen.ts';
import { findBinary, has } from '../support/machine.ts';
import { startPgBouncer } from '../support/pgbouncer.ts';
import { startRedis } from '../support/redis.ts';
import { until } from '../support/server-process.ts';
import { Traffic } from '../support/traffic.ts';
import { caches, QUIET, setVersion, useFleet, usePostgres, versionOn } from './support.ts';

const needs = has('initdb', 'redis-server', 'pgbouncer');

describe.runIf(needs)('trouble with the database and the processes', () => {
  const postgres = usePostgres();
  const nameOf = ({ url }) => url.split('/').at(-1);
  const sql = async (fleet, text) =>
    (await postgres().psql(nameOf(fleet), '-c', text)).stdout.trim();

  /** Two processes on one Redis, the first with no memory tier. */
  const twoOnRedis = (changes) =>
    useFleet(postgres, changes.log, async () => {
      const { url, stop } = await startRedis();
      const tiers = [{ store: url, memory: false }, url];
      return { options: tiers.map((cache) => ({ cache, changes })), stop };
    });

  /** Whatever failed meanwhile said why, and the cache is at work again. */
  async function recovers({ members, traffic }) {
    await caches(members);
    await traffic.flows();
    const { DATABASE_UNAVAILABLE: _, ...others } = traffic.takeFailures();
    expect(others).toEqual({});
  }

  function survivesDeath(fleet) {
    it('shows a write whose process died between the commit and its answer', async () => {
      const [survivor, doomed] = fleet.members;
      for (const member of fleet.members) await versionOn(member);
      // Its last moments are spent on this one request.
      doomed.serving = false;
      await fleet.traffic.flows();
      await expect(doomed.ask(setVersion(DEADLY))).rejects.toThrow();
      expect(await versionOn(survivor)).toBe(DEADLY);
      await doomed.kill();
      expect(await versionOn(await doomed.start())).toBe(DEADLY);
    });
  }

  describe('on the trigger log', () => {
    const fleet = twoOnRedis({ log: 'postgres', keep: '500ms' });
    survivesDeath(fleet);

    it.each(['fast', 'immediate'])(
      'says so while PostgreSQL is down (%s), and recovers',
      async (mode) => {
        await postgres().halt(mode);
        const answers = await Promise.all(fleet.members.map((member) => member.ask(QUIET)));
        await postgres().start();
        await recovers(fleet);
        for (const { errors } of answers) {
          expect(errors).toMatchObject([{ extensions: { code: 'DATABASE_UNAVAILABLE' } }]);
        }
      },
    );

    it('recovers when its connections are killed', async () => {
      for (let round = 0; round < 3; round++) {
        await sql(
          fleet,
          `select pg_terminate_backend(pid) from pg_stat_activity
           where datname = current_database() and pid <> pg_backend_pid()`,
        );
        await fleet.traffic.flows(20, 2);
      }
      await recovers(fleet);
    });

    it('loses no connection of its pool to mutations that are cut off', async () => {
      const [member] = fleet.members;
      await sql(
        fleet,
        `create function cut() returns trigger language plpgsql
           as 'begin perform pg_terminate_backend(pg_backend_pid()); return new; end';
         create trigger cut before update on dish for each row when (new.version = -2)
           execute function cut()`,
      );
      // More than the pool holds.
      for (let round = 0; round < 12; round++) {
        const { errors } = await member.ask(setVersion(-2));
        expect(errors).toMatchObject([{ extensions: { code: 'DATABASE_UNAVAILABLE' } }]);
      }
      expect(await member.ask(setVersion(1))).toEqual({ data: { setVersion: { version: 1 } } });
      await recovers(fleet);
    });

    it('serves nothing stale after a pause that outlasts the pruning', async () => {
      const paused = fleet.members[1];
      paused.serving = false;
      await fleet.traffic.flows();
      await versionOn(paused);
      paused.pause();
      const xid = await sql(
        fleet,
        'update dish set version = 2 where id = 0 returning pg_current_xact_id()',
      );
      const kept = `select count(*) from pashmina.changes where xid <= '${xid}'`;
      await until('the write is pruned', async () => (await sql(fleet, kept)) === '0');
      paused.resume();
      expect(await versionOn(paused)).toBe(2);
      await caches(fleet.members);
    });

    /** `save` returns the function that restores. */
    async function survivesRestore(save) {
      await sql(fleet, 'update dish set version = 3 where id = 0');
      const restore = await save();
      await recovers(fleet);
      await sql(fleet, 'update dish set version = 4 where id = 0');
      expect(await Promise.all(fleet.members.map(versionOn))).toEqual([4, 4]);
      await fleet.traffic.rewind(restore);
      expect(await Promise.all(fleet.members.map(versionOn))).toEqual([3, 3]);
      await recovers(fleet);
    }

    it('serves nothing from the lost future when the files are restored', () =>
      survivesRestore(() => backUp(postgres())));

    it('serves nothing from the lost future when a dump is restored', () =>
      survivesRestore(async () => {
        const run = (name, ...args) => promisify(execFile)(findBinary(name), args);
        const file = join(postgres().data, '..', 'dump');
        await run('pg_dump', '-Fc', '-f', file, fleet.url);
        return async () => {
          // The restore locks every table, and would deadlock with readers now and then.
          const restore = () => run('pg_restore', '--clean', '-1', '-d', fleet.url, file);
          await until('the dump is restored', () => restore().catch(() => false));
          fleet.traffic.takeFailures();
        };
      }));
  });

  describe('on the ORM log', () => {
    const fleet = twoOnRedis({ log: 'orm' });
    survivesDeath(fleet);

    it('recovers when PostgreSQL restarts', async () => {
      await postgres().halt();
      await postgres().start();
      await recovers(fleet);
    });
  });

  describe('behind PgBouncer in transaction mode', () => {
    const fleet = useFleet(postgres, 'postgres', async () => {
      const { url, stop } = await startPgBouncer(postgres());
      const options = { cache: 'memory', changes: { log: 'postgres', keep: '500ms' } };
      return { options: [options, options], via: url, stop };
    });

    it('caches, mutates and prunes with no error', async () => {
      const [one, other] = fleet.members;
      await versionOn(other);
      await one.ask(setVersion(5));
      expect(await versionOn(other)).toBe(5);
      await caches(fleet.members);
      await until(
        'it prunes',
        async () => (await sql(fleet, 'select pruned from pashmina.state')) !== '0',
      );
      for (const member of fleet.members) expect((await member.call('stats')).errors).toBe(0);
    });
  });

  it('checks reads well enough to catch a process that skips the poll', async () => {
    const url = await createKitchen(postgres());
    const members = await startFleet(url, [{ cache: 'memory', maxStaleness: '1h' }]);
    const traffic = await new Traffic({ url, members }).start();
    await traffic.flows(200, 60);
    await traffic.stop();
    await members[0].kill();
    expect(traffic.stale).not.toEqual([]);
  });
});

import type { Pool } from 'pg';
import { afterAll, afterEach, beforeAll, describe, expect, test, vi } from 'vitest';
import { overWire } from '../../src/load/wire.ts';
import { openDatabase } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';

const ACT = `
  create function act(what text) returns text language plpgsql as $$ begin
    case what
      when 'null' then return null;
      when 'long' then return repeat('é', 500000);
      when 'notice' then raise notice 'Heard.';
      when 'fail' then raise 'Refused.';
      when 'hang up' then perform pg_terminate_backend(pg_backend_pid());
      when 'wait' then perform pg_advisory_xact_lock(1);
      else null;
    end case;
    return what;
  end $$`;

describe.runIf(has('initdb'))("the poll's connection", () => {
  let postgres: Postgres;
  const closers = [];
  beforeAll(async () => {
    postgres = await startPostgres();
  });
  afterEach(async () => {
    for (const close of closers.splice(0)) await close();
    vi.useRealTimers();
  });
  afterAll(() => postgres.stop());

  /** A line whose first call has been made, and whose loan lasts until the clock is moved. */
  async function start() {
    const heard = { queries: 0, notices: [] };
    let pool: Pool;
    const onPoolCreated = (created) => {
      pool = created.on('connect', (client) => {
        const query = client.query.bind(client);
        client.query = (...args) => ++heard.queries && query(...args);
        client.on('notice', ({ message }) => heard.notices.push(message));
      });
    };
    const db = await openDatabase(await postgres.createDatabase(), {
      entities: [],
      discovery: { warnWhenNoEntities: false },
      driverOptions: { onPoolCreated },
      logger: () => {},
    });
    await db.script(ACT);
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    const line = overWire(db.orm, 'select act($1)');
    closers.push(line.endLoan, db.close);
    const ask = (what) => line.ask([what]);
    await ask('first');
    heard.queries = 0;
    return { db, ask, heard, borrowed: () => pool.totalCount - pool.idleCount };
  }

  test('gives any short value without pg', async () => {
    const { ask, heard } = await start();
    for (const text of ['', 'é😀', 'C\rSELECT 1Z', 'again', 'again']) {
      expect(await ask(text)).toBe(text);
    }
    expect(await ask('null')).toBeNull();
    expect(heard.queries).toBe(0);
  });

  test('leaves a reply in parts, a notice and an error to pg, and goes on', async () => {
    const { ask, heard } = await start();
    expect(await ask('long')).toBe('é'.repeat(500_000));
    expect(await ask('notice')).toBe('notice');
    expect(await ask('short')).toBe('short');
    await expect(ask('fail')).rejects.toMatchObject({ message: 'Refused.', code: 'P0001' });
    expect(await ask('last')).toBe('last');
    expect(heard.notices).toEqual(['Heard.']);
  });

  test('is replaced when the server hangs up', async () => {
    const { ask } = await start();
    await expect(ask('hang up')).rejects.toMatchObject({ code: '57P01' });
    // The pool may hand the same one out once more, before it has seen it close.
    expect(await ask('next').catch(() => ask('next'))).toBe('next');
  });

  test('goes back to the pool after 10 ms without a call, fit for any statement', async () => {
    const { db, borrowed } = await start();
    await vi.advanceTimersByTimeAsync(9);
    expect(borrowed()).toBe(1);
    await vi.advanceTimersByTimeAsync(1);
    expect(borrowed()).toBe(0);
    expect(await db.orm.em.execute("select act('plain')")).toEqual([{ act: 'plain' }]);
  });

  test('goes back only when a call that outlasts its loan has been answered', async () => {
    const { db, ask, borrowed } = await start();
    const connection = db.orm.driver.getConnection();
    const holder = await connection.begin();
    await connection.execute('select pg_advisory_xact_lock(1)', [], 'all', holder);
    const waiting = ask('wait');
    await vi.advanceTimersByTimeAsync(100);
    expect(borrowed()).toBe(2);
    await connection.commit(holder);
    expect(await waiting).toBe('wait');
    await vi.waitFor(() => expect(borrowed()).toBe(0));
  });
});

// What following the trigger log costs: node soak/costs.ts
import pg from 'pg';
import { POLL_SQL, PostgresLog } from '../src/changes/postgres-log.ts';
import { installSql } from '../src/changes/postgres-schema.ts';
import { startPostgres } from '../test/support/postgres.ts';

const ROUNDS = 2000;

async function time(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

const median = (times: number[]): string =>
  `${times.sort((a, b) => a - b)[times.length >> 1]!.toFixed(2)} ms`;

const postgres = await startPostgres();
console.log(
  '| watched tables | `select 1` | poll, no commit | poll after a commit | log, a change |',
);
console.log(`|${' --- |'.repeat(5)}`);
for (const count of [10, 200]) {
  const client = new pg.Client(await postgres.createDatabase());
  await client.connect();
  const run = async (sql: string) => (await client.query(sql)).rows;
  const tables = Array.from({ length: count }, (_, index) => `t${index}`);
  const others = [...'abcdefgh'].map((name) => `${name} int`).join();
  for (const table of tables) {
    await run(`create table ${table} (id int primary key, parent_id int references t0, ${others})`);
  }
  await run('insert into t0 values (1000, 1000)');
  await run(installSql(tables.map((relation) => ({ relation, columns: [] }))));

  const prepared = async (name: string, text: string, values: readonly string[] = []) =>
    (await client.query({ name, text, values: [...values], rowMode: 'array' })).rows[0]![0];
  const log = new PostgresLog(run, 0, (values) => prepared('poll', POLL_SQL, values));
  const times = { bare: [] as number[], quiet: [] as number[], busy: [] as number[] };
  for (let round = 0; round < ROUNDS; round++) {
    await run(`update t0 set a = ${round}`);
    times.busy.push(await time(() => log.read()));
    times.quiet.push(await time(() => log.read()));
    times.bare.push(await time(() => prepared('bare', 'select 1')));
  }
  const [{ bytes }] = await run("select pg_total_relation_size('pashmina.changes') as bytes");
  const cells = [count, ...Object.values(times).map(median), `${Math.round(bytes / ROUNDS)} bytes`];
  console.log(`| ${cells.join(' | ')} |`);
  await client.end();
}
await postgres.stop();

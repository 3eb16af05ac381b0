import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { entities, representations } from '../support/chinook.ts';
import { type Database, openDatabase, type Served, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';

const ALBUMS = `{ albums { id title artist { id name } tracks { id name milliseconds genre { id name } } } }`;

const ALBUMS_IN_SQL = `
  select json_agg(json_build_object(
    'id', a.album_id::text, 'title', a.title,
    'artist', (select json_build_object('id', artist_id::text, 'name', name) from artist where artist_id = a.artist_id),
    'tracks', (select coalesce(json_agg(json_build_object(
      'id', t.track_id::text, 'name', t.name, 'milliseconds', t.milliseconds,
      'genre', (select json_build_object('id', genre_id::text, 'name', name) from genre where genre_id = t.genre_id)
    ) order by t.track_id), '[]') from track t where t.album_id = a.album_id)
  ) order by a.album_id) as albums from album a`;

describe.runIf(has('initdb', 'samples'))('Chinook in PostgreSQL', () => {
  let postgres: Postgres;
  let db: Database;
  let app: Served;
  const expected = async () => JSON.stringify({ data: (await db.sql(ALBUMS_IN_SQL))[0] });

  beforeAll(async () => {
    postgres = await startPostgres();
    db = await openDatabase(await postgres.createDatabase('chinook'), { entities });
    app = await serve(db, { representations });
  });
  afterAll(async () => {
    await app?.pashmina.close();
    await db?.close();
    await postgres?.stop();
  });

  test('cold, every album equals the JSON that PostgreSQL builds, in a poll and four reads', async () => {
    const { result, reads, polls } = await db.watch(() => app.text(ALBUMS));
    expect(result).toBe(await expected());
    expect([polls, reads.length]).toEqual([1, 4]);
  });

  test('warm, there is nothing but the poll', async () => {
    const { result, reads, polls } = await db.watch(() => app.text(ALBUMS));
    expect(result).toBe(await expected());
    expect([polls, reads]).toEqual([1, []]);
  });

  test('a track renamed from another connection costs one row', async () => {
    await db.sql(`update track set name = 'Renamed' where track_id = 1234`);
    const { result, reads, rows } = await db.watch(() => app.text(ALBUMS));
    expect(result).toContain('"name":"Renamed"');
    expect(result).toBe(await expected());
    expect([reads.length, rows]).toEqual([1, 1]);
  });

  test('a new shape over rows already seen needs no statement', async () => {
    const query = `{ all: albums { tracks { composer unitPrice album { artist { name } } } } }`;
    const { result, reads } = await db.watch(() => app.text(query));
    expect(reads).toEqual([]);
    expect(result).toBe(JSON.stringify(await app.oracle(query)));
  });

  test('the resolvers alone are batched too', async () => {
    const { result, reads, polls } = await db.watch(() => app.oracle(ALBUMS));
    expect(JSON.stringify(result)).toBe(await expected());
    expect([polls, reads.length]).toEqual([0, 4]);
  });

  test('a computed field is batched, cached, and stale with what it needs', async () => {
    const query = '{ albums { milliseconds } }';
    const sums = async () =>
      db.sql(
        'select sum(milliseconds)::int as milliseconds from track group by album_id order by album_id',
      );
    const cold = await db.watch(() => app.data(query));
    expect(cold.result.albums).toEqual(await sums());
    expect(cold.reads.length).toBeLessThanOrEqual(3);

    await db.sql('update track set milliseconds = 1 where track_id = 2');
    const after = await db.watch(() => app.data(query));
    expect(after.result.albums).toEqual(await sums());
    expect(after.rows).toBe(3);
  });

  test('many-to-many, self references, filters, pages and counts equal graphql-js', async () => {
    const query = `{
      playlists { name tracksCount tracks(first: 2, orderBy: [{ album: { title: DESC } }]) { name } }
      employees { hireDate manager { lastName } reports { id } }
      tracksConnection(last: 3, where: { genre: { name: { eq: "Jazz" } }, playlists: { some: {} } }) {
        totalCount edges { cursor node { name } } pageInfo { hasPreviousPage endCursor }
      }
    }`;
    const oracle = JSON.stringify(await app.oracle(query));
    expect(oracle).not.toContain('"errors"');
    expect(await app.text(query)).toBe(oracle);
    expect((await db.watch(() => app.text(query))).reads).toEqual([]);
  });
});

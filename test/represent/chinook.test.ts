import { describe, expect, test } from 'vitest';
import { Artist, entities, representations } from '../support/chinook.ts';
import { openDatabase, serve } from '../support/harness.ts';
import { has } from '../support/machine.ts';
import { startPostgres } from '../support/postgres.ts';

const IN_SQL = `
  select artist_id as id, name, (select coalesce(json_agg(json_build_object(
    'id', album_id, 'title', title,
    'tracks', (select json_agg(json_build_object('id', track_id, 'name', name) order by track_id) from track where album_id = a.album_id)
  ) order by album_id), '[]') from album a where a.artist_id = artist.artist_id) as albums
  from artist order by artist_id`;

describe.runIf(has('initdb', 'samples'))('represent on Chinook', () => {
  test('all artists with albums and tracks take one statement a level cold, and none warm', async () => {
    const postgres = await startPostgres();
    const db = await openDatabase(await postgres.createDatabase('chinook'), { entities });
    const { pashmina } = await serve(db, { representations });
    try {
      const artists = await db.orm.em.fork().findAll(Artist, { orderBy: { id: 'asc' } });
      const show = () =>
        db.watch(() => pashmina.represent(artists, ['name', { albums: [{ tracks: ['name'] }] }]));
      const [cold, warm] = [await show(), await show()];
      expect(cold.result).toEqual(await db.sql(IN_SQL));
      expect(warm.result).toEqual(cold.result);
      expect([cold.reads.length, warm.reads.length, warm.polls]).toEqual([3, 0, 1]);
    } finally {
      await pashmina.close();
      await db.close();
      await postgres.stop();
    }
  });
});

import { medium, rename } from '../workloads/operations.ts';
import { assertAgrees } from './agreement.ts';
import { send } from './client.ts';
import { connected } from './databases.ts';
import type { Server } from './lab.ts';

/** Of `trials` reads that followed each kind of write, how many missed it. */
export interface Staleness {
  readonly trials: number;
  readonly afterMutation: number;
  readonly afterSql: number;
}

/** For one artist after another: reads, so that it is cached; renames a track; reads again. */
export function probeStaleness(server: Server, trials: number): Promise<Staleness> {
  return connected(server.database, async (sql) => {
    const { rows } = await sql.query<{ artist: number; track: number }>(
      `select artist_id as artist, min(track_id) as track
       from track join album using (album_id) group by 1 order by 1 limit $1`,
      [trials],
    );

    async function countStale(
      label: string,
      write: (id: number, name: string) => Promise<unknown>,
    ) {
      let stale = 0;
      for (const { artist, track } of rows) {
        const name = `${label} ${track}`;
        await send(server, medium(artist));
        await write(track, name);
        const { text } = await send(server, medium(artist));
        if (!text.includes(JSON.stringify(name))) stale++;
      }
      return stale;
    }

    return {
      trials,
      afterMutation: await countStale('Mutated', async (id, name) => {
        const operation = rename(id, name);
        const expected = JSON.stringify({ data: { renameTrack: { id: `${id}`, name } } });
        assertAgrees(server, operation, { actual: (await send(server, operation)).text, expected });
      }),
      afterSql: await countStale('Updated', (id, name) =>
        sql.query('update track set name = $2 where track_id = $1', [id, name]),
      ),
    };
  });
}

// Copies of Chinook in a throwaway PostgreSQL. Each server gets its own, so none sees another's
// writes and no peer pays for Pashmina's triggers.
import pg from 'pg';
import { startPostgres } from '../../test/support/postgres.ts';
import { VIEWERS } from '../workloads/workloads.ts';

/** Durability is left at PostgreSQL's defaults. */
const SETTINGS = { max_connections: '200', shared_preload_libraries: 'pg_stat_statements' };

/** Each viewer likes their own ten or so of the hundred tracks on the per-viewer page. */
const ADD_LIKES = `
  create table liked_track (viewer_id int, track_id int, primary key (viewer_id, track_id));
  insert into liked_track
  select viewer, track from generate_series(1, ${VIEWERS}) viewer, generate_series(1, 100) track
  where get_byte(sha256((viewer || ':' || track)::bytea), 0) < 26`;

/** Repeats the artists with their albums and tracks. Copies are sound, so keys go unchecked. */
const multiply = (factor: number) => `
  set session_replication_role = replica;
  create temporary table shift as
  select n * (select max(artist_id) from artist) as artists,
         n * (select max(album_id) from album) as albums,
         n * (select max(track_id) from track) as tracks
  from generate_series(1, ${factor - 1}) n;
  insert into artist select artist_id + artists, name from shift, artist order by 1;
  insert into album
  select album_id + albums, title, artist_id + artists from shift, album order by 1;
  insert into track
  select track_id + tracks, name, album_id + albums, media_type_id, genre_id, composer,
         milliseconds, bytes, unit_price
  from shift, track order by 1`;

/** One copy of Chinook. */
export interface Database {
  readonly name: string;
  readonly url: string;
}

export type Databases = Awaited<ReturnType<typeof startDatabases>>;

/** Runs `work` on a connection of its own. */
export async function connected<Result>(
  { url }: Pick<Database, 'url'>,
  work: (client: pg.Client) => Promise<Result>,
): Promise<Result> {
  const client = new pg.Client(url);
  await client.connect();
  try {
    return await work(client);
  } finally {
    await client.end();
  }
}

export async function startDatabases() {
  const postgres = await startPostgres(SETTINGS);
  const admin: Database = { name: 'postgres', url: postgres.url() };
  const chinook = new URL(await postgres.createDatabase('chinook')).pathname.slice(1);
  await postgres.psql(chinook, '-c', ADD_LIKES);

  let copies = 0;
  async function clone(template: string): Promise<Database> {
    const name = `copy_${++copies}`;
    await connected(admin, (sql) => sql.query(`create database ${name} template ${template}`));
    return { name, url: postgres.url(name) };
  }

  async function makeTemplate(factor: number): Promise<string> {
    const { name } = await clone(chinook);
    await postgres.psql(name, '-c', multiply(factor), '-c', 'vacuum (freeze, analyze)');
    return name;
  }

  const templates = new Map<number, Promise<string>>();
  return {
    /** The database from which to watch the others. */
    admin,
    /** A fresh copy, with `factor` times the artists, albums and tracks. */
    async copy(factor = 1): Promise<Database> {
      if (!templates.has(factor)) templates.set(factor, makeTemplate(factor));
      return clone(await templates.get(factor)!);
    },
    /** Writes out what copying left in memory, so that no checkpoint lands in a timed round. */
    settle: () => postgres.psql(admin.name, '-c', 'checkpoint'),
    drop: ({ name }: Database) => postgres.psql(admin.name, '-c', `drop database ${name} (force)`),
    stop: postgres.stop,
  };
}

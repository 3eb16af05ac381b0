// The application code that every MikroORM server shares, so that none gains by a better version.
import {
  defineEntity,
  type EntityManager,
  type InferEntity,
  MikroORM,
  p,
} from '@mikro-orm/postgresql';
import { POOL } from './contract.ts';

const key = (column: string) => p.integer().primary().fieldName(column);

export const Artist = defineEntity({
  name: 'Artist',
  properties: {
    id: key('artist_id'),
    name: p.string().nullable(),
    albums: () => p.oneToMany(Album).mappedBy('artist'),
  },
});

export const Album = defineEntity({
  name: 'Album',
  properties: {
    id: key('album_id'),
    title: p.string(),
    artist: () => p.manyToOne(Artist).fieldName('artist_id'),
    tracks: () => p.oneToMany(Track).mappedBy('album'),
  },
});

export const Genre = defineEntity({
  name: 'Genre',
  properties: { id: key('genre_id'), name: p.string().nullable() },
});

export const MediaType = defineEntity({
  name: 'MediaType',
  properties: { id: key('media_type_id'), name: p.string().nullable() },
});

export const Track = defineEntity({
  name: 'Track',
  properties: {
    id: key('track_id'),
    name: p.string(),
    composer: p.string().nullable(),
    milliseconds: p.integer(),
    bytes: p.integer().nullable(),
    album: () => p.manyToOne(Album).fieldName('album_id').nullable(),
    genre: () => p.manyToOne(Genre).fieldName('genre_id').nullable(),
    mediaType: () => p.manyToOne(MediaType).fieldName('media_type_id'),
  },
});

export const Like = defineEntity({
  name: 'Like',
  tableName: 'liked_track',
  properties: { viewer: key('viewer_id'), track: key('track_id') },
});

export type Artist = InferEntity<typeof Artist>;
export type Album = InferEntity<typeof Album>;
export type Track = InferEntity<typeof Track>;

/** MikroORM over the catalogue tables of Chinook. */
export function connect(databaseUrl: string): Promise<MikroORM> {
  return MikroORM.init({
    clientUrl: databaseUrl,
    entities: [Artist, Album, Genre, MediaType, Track, Like],
    pool: POOL,
  });
}

/** The body of the one mutation, for a server that flushes afterwards, as Pashmina does. */
export async function editTrack(em: EntityManager, id: string, name: string): Promise<Track> {
  const track = await em.findOneOrFail(Track, Number(id));
  track.name = name;
  return track;
}

/** The same for a server that does not. */
export async function renameTrack(em: EntityManager, id: string, name: string): Promise<Track> {
  const track = await editTrack(em, id, name);
  await em.flush();
  return track;
}

/** The ids of the tracks that the viewer likes. One statement. */
export async function likesOf(em: EntityManager, viewer: string | null): Promise<Set<number>> {
  const rows = await em.execute<{ track_id: number }[]>(
    'select track_id from liked_track where viewer_id = ?',
    [Number(viewer)],
  );
  return new Set(rows.map((row) => row.track_id));
}

// How the Yoga and Mercurius peers read: one DataLoader a relation, over MikroORM.
import type { EntityManager } from '@mikro-orm/postgresql';
import DataLoader from 'dataloader';
import { Album, Artist, Genre, likesOf, MediaType, Track } from './chinook.ts';

const inKeyOrder = { orderBy: { id: 'asc' } } as const;

function byId<Row extends { id: number }>(find: (ids: number[]) => Promise<Row[]>) {
  return new DataLoader(async (ids: readonly number[]) => {
    const rows = new Map((await find([...ids])).map((row) => [row.id, row]));
    return ids.map((id) => rows.get(id) ?? null);
  });
}

function byParent<Row>(find: (ids: number[]) => Promise<Row[]>, parentOf: (row: Row) => number) {
  return new DataLoader(async (ids: readonly number[]) => {
    const children = new Map(ids.map((id): [number, Row[]] => [id, []]));
    for (const row of await find([...ids])) children.get(parentOf(row))!.push(row);
    return ids.map((id) => children.get(id)!);
  });
}

function createLoaders(em: EntityManager, viewer: string | null) {
  return {
    em,
    albums: () => em.findAll(Album, inKeyOrder),
    tracks: (limit?: number) => em.findAll(Track, { ...inKeyOrder, limit }),
    artist: byId((ids) => em.find(Artist, ids)),
    album: byId((ids) => em.find(Album, ids)),
    genre: byId((ids) => em.find(Genre, ids)),
    mediaType: byId((ids) => em.find(MediaType, ids)),
    albumsOfArtist: byParent(
      (ids) => em.find(Album, { artist: ids }, inKeyOrder),
      (album) => album.artist.id,
    ),
    tracksOfAlbum: byParent(
      (ids) => em.find(Track, { album: ids }, inKeyOrder),
      (track) => track.album!.id,
    ),
    liked: new DataLoader(async (ids: readonly number[]) => {
      const liked = await likesOf(em, viewer);
      return ids.map((id) => liked.has(id));
    }),
  };
}

export type Loaders = ReturnType<typeof createLoaders>;

/** A peer's request context. */
export interface PeerContext {
  readonly viewer: string | null;
  readonly loaders: () => Loaders;
}

/** The loaders are made on first use, so that a cache hit does not pay for them. */
export function peerContext(em: EntityManager, viewer: string | null): PeerContext {
  let loaders: Loaders | undefined;
  return { viewer, loaders: () => (loaders ??= createLoaders(em.fork(), viewer)) };
}

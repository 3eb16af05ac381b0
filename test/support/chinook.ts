// Chinook's catalogue and sales, as entities and as representations.
import { defineEntity, p } from '@mikro-orm/postgresql';
import { representation } from 'pashmina';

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
  properties: {
    id: key('genre_id'),
    name: p.string().nullable(),
    tracks: () => p.oneToMany(Track).mappedBy('genre'),
  },
});

export const Track = defineEntity({
  name: 'Track',
  properties: {
    id: key('track_id'),
    name: p.string(),
    composer: p.string().nullable(),
    milliseconds: p.integer(),
    unitPrice: p.decimal(),
    mediaTypeId: p.integer(),
    album: () => p.manyToOne(Album).fieldName('album_id').nullable(),
    genre: () => p.manyToOne(Genre).fieldName('genre_id').nullable(),
    playlists: () => p.manyToMany(Playlist).mappedBy('tracks'),
  },
});

export const Playlist = defineEntity({
  name: 'Playlist',
  properties: {
    id: key('playlist_id'),
    name: p.string().nullable(),
    tracks: () =>
      p
        .manyToMany(Track)
        .owner()
        .pivotTable('playlist_track')
        .joinColumn('playlist_id')
        .inverseJoinColumn('track_id'),
  },
});

export const Employee = defineEntity({
  name: 'Employee',
  properties: {
    id: key('employee_id'),
    lastName: p.string(),
    email: p.string().nullable(),
    hireDate: p.datetime().nullable(),
    manager: () => p.manyToOne(Employee).fieldName('reports_to').nullable(),
    reports: () => p.oneToMany(Employee).mappedBy('manager'),
  },
});

export const entities = [Artist, Album, Genre, Track, Playlist, Employee];

const compared = { filter: true, sort: true } as const;
const paged = { filter: true, connection: true, count: true } as const;

export const ArtistRep = representation(
  Artist,
  (rep) => ({ id: rep({ base: true }), name: rep(compared), albums: rep(paged) }),
  { one: 'artist', many: 'artists' },
);

export const AlbumRep = representation(
  Album,
  (rep) => ({
    id: rep({ base: true, ...compared }),
    title: rep({ base: true, ...compared }),
    artist: rep(compared),
    tracks: rep(paged),
    milliseconds: rep.computed('Int!', {
      needs: ['tracks'],
      value: (album) => album.tracks.reduce((sum, track) => sum + track.milliseconds, 0),
    }),
  }),
  { one: 'album', many: 'albums', connection: true, count: true },
);

export const TrackRep = representation(
  Track,
  (rep) => ({
    id: rep({ base: true, ...compared }),
    name: rep(compared),
    composer: rep(compared),
    milliseconds: rep(compared),
    unitPrice: rep(),
    album: rep(compared),
    genre: rep(compared),
    playlists: rep(paged),
  }),
  { one: 'track', many: 'tracks', connection: true, count: true },
);

export const GenreRep = representation(
  Genre,
  (rep) => ({ id: rep({ base: true }), name: rep(compared), tracks: rep(paged) }),
  { one: 'genre', many: 'genres' },
);

export const PlaylistRep = representation(
  Playlist,
  (rep) => ({ id: rep({ base: true }), name: rep(compared), tracks: rep(paged) }),
  { one: 'playlist', many: 'playlists' },
);

/** `email` is left out. */
export const EmployeeRep = representation(
  Employee,
  (rep) => ({ id: rep(), lastName: rep(), hireDate: rep(), manager: rep(), reports: rep() }),
  { one: 'employee', many: 'employees' },
);

export const representations = [
  ArtistRep,
  AlbumRep,
  TrackRep,
  GenreRep,
  PlaylistRep,
  EmployeeRep,
] as const;

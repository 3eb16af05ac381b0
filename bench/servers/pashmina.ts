// Pashmina as a user would set it up, through the built package, with the never-stale default on.
import { createServer } from 'node:http';
import type { EntityManager } from '@mikro-orm/postgresql';
import DataLoader from 'dataloader';
import { createYoga } from 'graphql-yoga';
import { createPashmina, installTriggers, mutation, representation } from 'pashmina';
import { Album, Artist, connect, editTrack, Genre, Like, MediaType, Track } from './chinook.ts';
import { type Created, type ServerOptions, VIEWER_HEADER } from './contract.ts';
import { yogaSettings } from './yoga-settings.ts';

/** The answer at a hundred times Chinook's rows is past the default limits. */
const limits = { rows: 2_000_000, responseBytes: 256 * 2 ** 20 };

async function likesOfEach(em: EntityManager, viewers: readonly (string | null)[]) {
  const sets = new Map(viewers.map((viewer) => [Number(viewer), new Set<number>()]));
  const rows = await em.execute<{ viewer_id: number; track_id: number }[]>(
    'select viewer_id, track_id from liked_track where viewer_id in (?)',
    [[...sets.keys()]],
  );
  for (const row of rows) sets.get(row.viewer_id)!.add(row.track_id);
  return viewers.map((viewer) => sets.get(Number(viewer))!);
}

function declare(em: EntityManager, live: boolean) {
  // Requests that are answered together share one statement.
  const likes = new DataLoader((viewers: readonly (string | null)[]) => likesOfEach(em, viewers), {
    cache: false,
  });
  const TrackRep = representation(
    Track,
    (rep) => ({
      id: rep(),
      name: rep(),
      composer: rep(),
      milliseconds: rep(),
      bytes: rep(),
      genre: rep(),
      mediaType: rep(),
      likedByMe: live
        ? rep.live('Boolean!', {
            load: async (tracks, { viewer }) => {
              const liked = await likes.load(viewer);
              return tracks.map((track) => liked.has(track.id));
            },
          })
        : // Cached for each viewer, as the peers cache it, and stale with any write to the likes.
          rep.computed('Boolean!', {
            vary: ({ viewer }) => viewer as string | null,
            dependsOn: [Like],
            value: async (track, _, viewer) => (await likes.load(viewer)).has(track.id),
          }),
    }),
    { many: 'tracks' },
  );
  return {
    representations: [
      representation(Artist, (rep) => ({ id: rep(), name: rep(), albums: rep() }), {
        one: 'artist',
      }),
      representation(Album, (rep) => ({ id: rep(), title: rep(), artist: rep(), tracks: rep() }), {
        one: 'album',
        many: 'albums',
      }),
      TrackRep,
      representation(Genre, (rep) => ({ id: rep(), name: rep() })),
      representation(MediaType, (rep) => ({ id: rep(), name: rep() })),
    ],
    mutations: {
      renameTrack: mutation({
        args: { id: 'ID!', name: 'String!' },
        returns: TrackRep,
        run: ({ id, name }, { em }) => editTrack(em, id, name),
      }),
    },
  };
}

function cacheSetting({ cache, redisUrl, memoryBytes }: ServerOptions) {
  if (cache === 'redis') return { store: redisUrl, memory: false } as const;
  return memoryBytes === undefined ? cache : { memory: memoryBytes };
}

export async function create(options: ServerOptions): Promise<Created> {
  const orm = await connect(options.databaseUrl);
  if (options.cache !== 'none') await installTriggers(orm);
  const pashmina = await createPashmina({
    orm,
    ...declare(orm.em.fork(), options.live === true),
    context: (request) => ({ viewer: request.headers.get(VIEWER_HEADER) }),
    cache: cacheSetting(options),
    limits,
  });
  const http = options.asPlugin
    ? createServer(
        createYoga({ ...yogaSettings, schema: pashmina.schema, plugins: [pashmina.plugin()] }),
      )
    : createServer(pashmina.handler);
  async function invalidate(): Promise<void> {
    await pashmina.invalidate();
    // Any read polls the log, so that the next request does not pay for hearing of this.
    await pashmina.fragments.exists('nothing');
  }
  // To count the entries in memory, it first adds those that are waiting.
  return { http, invalidate, settle: pashmina.stats };
}

// Yoga with DataLoader and MikroORM, with or without its response cache.
import { createServer } from 'node:http';
import { createRedisCache } from '@envelop/response-cache-redis';
import { createInMemoryCache, useResponseCache } from '@graphql-yoga/plugin-response-cache';
import { createSchema, createYoga } from 'graphql-yoga';
import { Redis } from 'ioredis';
import { type Album, type Artist, connect, renameTrack, type Track } from '../chinook.ts';
import { CACHE_ENTRIES, type Created, type ServerOptions, VIEWER_HEADER } from '../contract.ts';
import { type PeerContext, peerContext } from '../loaders.ts';
import { typeDefs } from '../type-defs.ts';
import { yogaSettings } from '../yoga-settings.ts';

const schema = createSchema<PeerContext>({
  typeDefs,
  resolvers: {
    Query: {
      artist: (_, { id }, { loaders }) => loaders().artist.load(Number(id)),
      album: (_, { id }, { loaders }) => loaders().album.load(Number(id)),
      albums: (_, _args, { loaders }) => loaders().albums(),
      tracks: (_, { first }, { loaders }) => loaders().tracks(first),
    },
    Mutation: {
      renameTrack: (_, { id, name }, { loaders }) => renameTrack(loaders().em, id, name),
    },
    Artist: {
      albums: (artist: Artist, _, { loaders }) => loaders().albumsOfArtist.load(artist.id),
    },
    Album: {
      artist: (album: Album, _, { loaders }) => loaders().artist.load(album.artist.id),
      tracks: (album: Album, _, { loaders }) => loaders().tracksOfAlbum.load(album.id),
    },
    Track: {
      genre: ({ genre }: Track, _, { loaders }) => genre && loaders().genre.load(genre.id),
      mediaType: ({ mediaType }: Track, _, { loaders }) => loaders().mediaType.load(mediaType.id),
      likedByMe: (track: Track, _, { loaders }) => loaders().liked.load(track.id),
    },
  },
});

/** Entries never expire. The plugin drops those that hold an entity which a mutation returns. */
function responseCache({ cache, redisUrl }: ServerOptions) {
  return useResponseCache({
    session: (request) => request.headers.get(VIEWER_HEADER),
    scopePerSchemaCoordinate: { 'Track.likedByMe': 'PRIVATE' },
    cache:
      cache === 'redis'
        ? createRedisCache({ redis: new Redis(redisUrl) })
        : createInMemoryCache({ max: CACHE_ENTRIES }),
  });
}

export async function create(options: ServerOptions): Promise<Created> {
  const orm = await connect(options.databaseUrl);
  const yoga = createYoga({
    ...yogaSettings,
    schema,
    context: ({ request }) => peerContext(orm.em, request.headers.get(VIEWER_HEADER)),
    plugins: options.cache === 'none' ? [] : [responseCache(options)],
  });
  return { http: createServer(yoga) };
}

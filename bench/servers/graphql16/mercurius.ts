// Mercurius with graphql-jit and mercurius-cache, which keeps the results of resolvers.
//
// Each list is cached with its to-one relations already attached, as plain objects. A hit then
// costs one lookup a list and no promise a row, and a write drops only the lists that hold its row.
import Fastify, { type FastifyPluginAsync } from 'fastify';
import mercurius, { type IResolvers } from 'mercurius';
import mercuriusCache from 'mercurius-cache';
import { type Album, connect, renameTrack, type Track } from '../chinook.ts';
import { CACHE_ENTRIES, type Created, type ServerOptions, VIEWER_HEADER } from '../contract.ts';
import { type Loaders, type PeerContext, peerContext } from '../loaders.ts';
import { typeDefs } from '../type-defs.ts';

declare module 'mercurius' {
  interface MercuriusContext extends PeerContext {}
}

// The package's types describe a default export, but it is CommonJS and exports the plugin itself.
const cache = mercuriusCache as unknown as FastifyPluginAsync<Record<string, unknown>>;

const DAY_IN_SECONDS = 86_400;

type Row = { id: number };

const named = (row: (Row & { name?: string | null }) | null | undefined) =>
  row ? { id: row.id, name: row.name } : null;

async function plainAlbum({ id, title, artist }: Album, loaders: Loaders) {
  return { id, title, artist: named(await loaders.artist.load(artist.id)) };
}

async function plainTrack(track: Track, loaders: Loaders) {
  const { id, name, composer, milliseconds, bytes } = track;
  const [genre, mediaType] = await Promise.all([
    track.genre && loaders.genre.load(track.genre.id),
    loaders.mediaType.load(track.mediaType.id),
  ]);
  return {
    id,
    name,
    composer,
    milliseconds,
    bytes,
    genre: named(genre),
    mediaType: named(mediaType),
  };
}

async function viewersTrack(track: Track, loaders: Loaders) {
  const [plain, liked] = await Promise.all([
    plainTrack(track, loaders),
    loaders.liked.load(track.id),
  ]);
  return { ...plain, liked };
}

async function each<Entity, Plain>(
  rows: Promise<Entity[]>,
  convert: (row: Entity, loaders: Loaders) => Promise<Plain>,
  loaders: Loaders,
): Promise<Plain[]> {
  return Promise.all((await rows).map((row) => convert(row, loaders)));
}

const resolvers: IResolvers = {
  Query: {
    artist: async (_, { id }, { loaders }) => named(await loaders().artist.load(Number(id))),
    album: async (_, { id }, { loaders }) => {
      const album = await loaders().album.load(Number(id));
      return album && plainAlbum(album, loaders());
    },
    albums: (_, _args, { loaders }) => each(loaders().albums(), plainAlbum, loaders()),
    tracks: (_, { first }, { loaders }) => each(loaders().tracks(first), viewersTrack, loaders()),
  },
  Mutation: {
    renameTrack: (_, { id, name }, { loaders }) => renameTrack(loaders().em, id, name),
  },
  Artist: {
    albums: ({ id }: Row, _, { loaders }) =>
      each(loaders().albumsOfArtist.load(id), plainAlbum, loaders()),
  },
  Album: {
    tracks: ({ id }: Row, _, { loaders }) =>
      each(loaders().tracksOfAlbum.load(id), plainTrack, loaders()),
  },
  Track: {
    likedByMe: ({ id, liked }: Row & { liked?: boolean }, _, { loaders }) =>
      liked ?? loaders().liked.load(id),
  },
};

// The default key serialises the parent and the selection. These are cheaper, and let every query
// shape share an entry.
type Call = { self: Row; arg: { id?: string; first?: number }; ctx: PeerContext };
const byArgument = ({ arg }: Call) => `${arg.id}`;
const byParent = ({ self }: Call) => `${self.id}`;
const byViewer = ({ arg, ctx }: Call) => `${arg.first}:${ctx.viewer}`;

const reference = (track: { id: number | string }) => `track:${track.id}`;
const references = (_call: unknown, _key: string, tracks: Row[]) => tracks.map(reference);

const policy = {
  Query: {
    artist: { key: byArgument },
    album: { key: byArgument },
    albums: { key: () => 'all' },
    tracks: { key: byViewer, references },
  },
  Artist: { albums: { key: byParent } },
  Album: { tracks: { key: byParent, references } },
  Mutation: {
    renameTrack: { invalidate: (_self: unknown, track: { id: string }) => [reference(track)] },
  },
};

export async function create({ databaseUrl }: ServerOptions): Promise<Created> {
  const orm = await connect(databaseUrl);
  const app = Fastify({ logger: false });
  await app.register(mercurius, {
    schema: typeDefs,
    resolvers,
    jit: 1,
    context: ({ headers }) => peerContext(orm.em, headers[VIEWER_HEADER]?.toString() ?? null),
  });
  await app.register(cache, {
    ttl: DAY_IN_SECONDS,
    storage: { type: 'memory', options: { size: CACHE_ENTRIES, invalidation: true } },
    policy,
  });
  await app.ready();
  return { http: app.server };
}

// PostGraphile 5 on its own Node adaptor, shaped so that it takes the very same requests.
import { createServer } from 'node:http';
import { PgSimplifyInflectionPreset } from '@graphile/simplify-inflection';
import pg from 'pg';
import { postgraphile } from 'postgraphile';
import { type PgSelectSingleStep, pgUpdateSingle, TYPES } from 'postgraphile/@dataplan/pg';
import { makePgService } from 'postgraphile/adaptors/pg';
import { context, type FieldArgs, type Step } from 'postgraphile/grafast';
import { grafserv } from 'postgraphile/grafserv/node';
import { PostGraphileAmberPreset } from 'postgraphile/presets/amber';
import { extendSchema, gql } from 'postgraphile/utils';
import { type Created, POOL, type ServerOptions, VIEWER_HEADER } from '../contract.ts';

declare global {
  namespace Grafast {
    interface Context {
      viewer: string | null;
    }
  }
}

/**
 * Lists and relations are PostGraphile's own. This adds the `ID` fields, the mutation and the
 * per-viewer field as plans, which it folds into its SQL as it does the generated ones.
 */
const SameSchemaPlugin = extendSchema(({ sql, input }) => {
  const { artist, album, track } = input.pgRegistry.pgResources;
  const id = (column: string) => ($row: PgSelectSingleStep) => $row.get(column);
  return {
    typeDefs: gql`
      extend type Query {
        artist(id: ID!): Artist
        album(id: ID!): Album
      }
      extend type Mutation {
        renameTrack(id: ID!, name: String!): Track
      }
      extend type Artist { id: ID! }
      extend type Album { id: ID! }
      extend type Genre { id: ID! }
      extend type MediaType { id: ID! }
      extend type Track { id: ID!, likedByMe: Boolean! }
    `,
    plans: {
      Query: {
        artist: (_: Step, args: FieldArgs) => artist!.get({ artist_id: args.getRaw('id') }),
        album: (_: Step, args: FieldArgs) => album!.get({ album_id: args.getRaw('id') }),
      },
      Mutation: {
        renameTrack: (_: Step, args: FieldArgs) =>
          pgUpdateSingle(track!, { track_id: args.getRaw('id') }, { name: args.getRaw('name') }),
      },
      Artist: { id: id('artist_id') },
      Album: { id: id('album_id') },
      Genre: { id: id('genre_id') },
      MediaType: { id: id('media_type_id') },
      Track: {
        id: id('track_id'),
        // A placeholder, since `pgSettings` would wrap every request in a transaction.
        likedByMe: ($track: PgSelectSingleStep) => {
          const $viewer = $track.operationPlan.withRootLayerPlan(() => context().get('viewer'));
          const viewer = $track.placeholder($viewer, TYPES.int);
          const liked = sql`select track_id from liked_track where viewer_id = ${viewer}`;
          return $track.select(
            sql`${$track.getClassStep().alias}.track_id in (${liked})`,
            TYPES.boolean,
          );
        },
      },
    },
  };
});

export async function create({ databaseUrl }: ServerOptions): Promise<Created> {
  const pool = new pg.Pool({ connectionString: databaseUrl, ...POOL });
  const instance = postgraphile({
    extends: [PostGraphileAmberPreset, PgSimplifyInflectionPreset],
    plugins: [SameSchemaPlugin],
    // Relay's global ids would take the name `id`.
    disablePlugins: ['NodePlugin'],
    pgServices: [makePgService({ pool, schemas: ['public'], pubsub: false })],
    schema: { defaultBehavior: '+list -connection', pgOmitListSuffix: true, pgShortPk: false },
    grafserv: { graphiql: false, websockets: false },
    grafast: {
      context: ({ node }) => ({ viewer: node?.req.headers[VIEWER_HEADER]?.toString() ?? null }),
    },
  });
  const http = createServer();
  await instance.getSchema();
  await instance.createServ(grafserv).addTo(http);
  return { http };
}

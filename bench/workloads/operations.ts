// The GraphQL requests that the benchmark sends. Every server gets the same bytes.

/** One POST to `/graphql`. */
export interface Operation {
  readonly body: string;
  readonly viewer?: number;
}

/** Whoever sends an operation swaps this for new text of the same length, so no write is a no-op. */
export const UNIQUE = '@@@@@@@@@@@@';

const TRACK = 'id name milliseconds genre { id name }';
const album = (track: string) => `id title artist { id name } tracks { ${track} }`;

export const operation = (query: string, variables?: object): Operation => ({
  body: JSON.stringify({ query, variables }),
});

export const small = (id: number) =>
  operation('query ($id: ID!) { album(id: $id) { id title } }', { id: `${id}` });

export const medium = (id: number) =>
  operation(
    `query ($id: ID!) { artist(id: $id) { id name albums { id title tracks { ${TRACK} } } } }`,
    { id: `${id}` },
  );

export const large = operation(`{ albums { ${album(TRACK)} } }`);

/** A slice of the large answer. A viewer's has their field in each track. */
export const albumPage = (first: number, offset: number, viewer?: number): Operation => ({
  ...operation(
    `query ($first: Int!, $offset: Int!) { albums(first: $first, offset: $offset) { ${album(viewer ? `${TRACK} likedByMe` : TRACK)} } }`,
    { first, offset },
  ),
  viewer,
});

export const viewerPage = (viewer: number): Operation => ({
  ...operation(`{ tracks(first: 100) { ${TRACK} likedByMe } }`),
  viewer,
});

export const rename = (id: number, name: string) =>
  operation(
    'mutation ($id: ID!, $name: String!) { renameTrack(id: $id, name: $name) { id name } }',
    {
      id: `${id}`,
      name,
    },
  );

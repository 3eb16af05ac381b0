/** The schema of the Yoga and Mercurius peers: the part of Pashmina's that the workloads use. */
export const typeDefs = /* GraphQL */ `
  type Query {
    artist(id: ID!): Artist
    album(id: ID!): Album
    albums: [Album!]!
    tracks(first: Int): [Track!]!
  }

  type Mutation {
    renameTrack(id: ID!, name: String!): Track
  }

  type Artist {
    id: ID!
    name: String
    albums: [Album!]!
  }

  type Album {
    id: ID!
    title: String!
    artist: Artist!
    tracks: [Track!]!
  }

  type Track {
    id: ID!
    name: String!
    composer: String
    milliseconds: Int!
    bytes: Int
    genre: Genre
    mediaType: MediaType!
    likedByMe: Boolean!
  }

  type Genre {
    id: ID!
    name: String
  }

  type MediaType {
    id: ID!
    name: String
  }
`;

/** Shared by the Yoga peers and by the Yoga that hosts Pashmina's plugin. */
export const yogaSettings = {
  logging: false,
  graphiql: false,
  landingPage: false,
  cors: false,
} as const;

/** Every extra is off, for the Yoga peers and for the Yoga that hosts Pashmina's plugin alike. */
export const yogaSettings = {
  logging: false,
  graphiql: false,
  landingPage: false,
  cors: false,
  requestId: false,
  maxRequestBodySize: false,
} as const;

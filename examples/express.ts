import express, { type Express } from 'express';
import type { Pashmina } from 'pashmina';

export function createApp(pashmina: Pashmina): Express {
  const app = express();
  app.use(express.json());
  app.all('/graphql', pashmina.handler);
  app.post('/echo', (request, response) => response.json(request.body));
  return app;
}

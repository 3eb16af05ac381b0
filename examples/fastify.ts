import Fastify, { type FastifyInstance } from 'fastify';
import type { Pashmina } from 'pashmina';

export function createApp(pashmina: Pashmina): FastifyInstance {
  const app = Fastify();
  app.register(async (scope) => {
    // In this scope only, the body is left unread for Pashmina.
    scope.removeAllContentTypeParsers();
    scope.addContentTypeParser('*', (_request, _body, done) => done(null));
    scope.all('/graphql', (request, reply) => {
      reply.hijack();
      return pashmina.handler(request.raw, reply.raw);
    });
  });
  app.post('/echo', async (request) => request.body);
  return app;
}

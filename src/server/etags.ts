import { hash } from 'node:crypto';
import type { Plugin } from 'graphql-yoga';

export const etagOf = (body: string | Uint8Array): string =>
  `"${hash('sha256', body, 'base64url').slice(0, 22)}"`;

/** Whether `If-None-Match` names the tag. A proxy that compresses makes tags weak. */
export const isKnown = (etag: string, header: string | null | undefined): boolean =>
  header?.split(',').some((each) => ['*', etag].includes(each.trim().replace(/^W\//, ''))) ?? false;

/** Tags the JSON answers to GET requests, and sends 304 to a client that has the answer. */
export const etagPlugin: Plugin = {
  async onResponse({ request, response, setResponse, fetchAPI }) {
    const { status, headers } = response;
    const isAnswer = headers.get('content-type')?.includes('json') && headers.has('cache-control');
    if (request.method !== 'GET' || status !== 200 || !isAnswer) return;
    const body = await response.text();
    const etag = etagOf(body);
    const unchanged = isKnown(etag, request.headers.get('if-none-match'));
    headers.set('etag', etag);
    if (unchanged) headers.delete('content-length');
    setResponse(
      new fetchAPI.Response(unchanged ? null : body, { status: unchanged ? 304 : 200, headers }),
    );
  },
};

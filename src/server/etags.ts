import { hash } from 'node:crypto';
import type { Plugin } from 'graphql-yoga';

/** A strong tag for a body. */
export const etagOf = (body: string | Uint8Array): string =>
  `"${hash('sha256', body, 'base64url').slice(0, 22)}"`;

/** Whether `If-None-Match` names the tag. A proxy that compresses makes tags weak. */
export const isKnown = (etag: string, header: string | null | undefined): boolean =>
  header?.split(',').some((each) => ['*', etag].includes(each.trim().replace(/^W\//, ''))) ?? false;

/** Tags the JSON answers to GET requests, and sends 304 to a client that has the answer. */
export const etagPlugin: Plugin = {
  async onResponse({ request, response, setResponse, fetchAPI }) {
    const { status, headers } = response;
    const isJson = headers.get('content-type')?.includes('json');
    const mayBeKept = !(headers.get('cache-control') ?? 'no-store').includes('no-store');
    if (request.method !== 'GET' || status !== 200 || !isJson || !mayBeKept) return;
    const body = await response.text();
    const etag = etagOf(body);
    const unchanged = isKnown(etag, request.headers.get('if-none-match'));
    headers.set('etag', etag);
    // Yoga says so only if the request has an origin, but a cache may hand this to one that has.
    const vary = ['Accept', 'Origin', ...(headers.get('vary')?.split(/,\s*/) ?? [])];
    headers.set('vary', [...new Set(vary)].join(', '));
    if (unchanged) headers.delete('content-length');
    setResponse(
      new fetchAPI.Response(unchanged ? null : body, { status: unchanged ? 304 : 200, headers }),
    );
  },
};

import type { CORSOptions, Plugin } from 'graphql-yoga';
import { PashminaError } from '../errors.ts';

/** Yoga's CORS options, `false` for none, or a function that chooses them for each request. */
export type Cors = CORSOptions | ((request: Request) => CORSOptions | Promise<CORSOptions>);

/** Throws where Yoga would let in every origin, and the user cannot have meant that. */
export function checkCors(cors: Cors | undefined): void {
  if (!cors || typeof cors === 'function') return;
  const origins = [cors.origin ?? '*'].flat();
  const refuse = (problem: string): never => {
    throw new PashminaError('BAD_CONFIG', problem);
  };
  const isExact = (origin: unknown): boolean =>
    typeof origin === 'string' && /^(\*|[^*]+)$/.test(origin);
  if (origins.length === 0 || !origins.every(isExact)) {
    refuse("cors.origin must be '*' or whole origins. For patterns, make cors a function.");
  }
  if (cors.credentials && origins.includes('*')) {
    refuse('cors.credentials would let any site act as your users. List yours in cors.origin.');
  }
}

function withDefaults(cors: CORSOptions | undefined): CORSOptions {
  if (cors === false) return false;
  checkCors(cors);
  return { exposedHeaders: ['etag'], ...cors, credentials: cors?.credentials ?? false };
}

/** The options for Yoga, whose own default is to allow credentials from anywhere. */
export const corsOptions = (cors: Cors | undefined): Cors =>
  typeof cors === 'function'
    ? async (request) => withDefaults((await cors(request)) ?? false)
    : withDefaults(cors);

/** Takes back what Yoga says too freely. */
export const strictCorsPlugin: Plugin = {
  onResponse({ request, response: { headers } }) {
    // Yoga 5 refuses an origin by allowing "null", which any site can have, in a sandboxed frame.
    if (headers.get('access-control-allow-origin') === 'null') {
      headers.delete('access-control-allow-origin');
      headers.delete('access-control-allow-credentials');
    }
    // It echoes a preflight's headers to any request. Without them, a repeat's are known ahead.
    if (request.method === 'OPTIONS') return;
    headers.delete('access-control-allow-methods');
    headers.delete('access-control-allow-headers');
    const vary = headers.get('vary')?.replace(/(^|, )Access-Control-Request-Headers/, '');
    if (vary) headers.set('vary', vary);
    else headers.delete('vary');
  },
};

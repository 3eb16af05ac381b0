// Reading a request's parameters, where Yoga's own way is too lenient or answers with a 500.
import { GraphQLError } from 'graphql';
import type { GraphQLParams, Plugin } from 'graphql-yoga';

const refusal = (status: number, message: string): GraphQLError =>
  new GraphQLError(message, { extensions: { code: 'BAD_REQUEST', http: { status } } });

/** About how many bytes a query keeps alive once it is parsed. */
export const documentSize = (query: string): number => 2000 + 60 * query.length;

function parseJson(name: string, text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw refusal(400, `The "${name}" parameter is not valid JSON.`);
  }
}

/** The parameters in a query string. Other names are ignored, and so are empty values. */
export function searchParams(search: string): GraphQLParams {
  const given = new URLSearchParams(search);
  const params: Record<string, unknown> = {};
  for (const name of ['query', 'operationName', 'variables', 'extensions']) {
    const text = given.get(name);
    if (!text) continue;
    params[name] = name === 'variables' || name === 'extensions' ? parseJson(name, text) : text;
  }
  return params;
}

/** Any page can send a form to any server, with the visitor's cookies. */
const FORM = /^\s*(application\/x-www-form-urlencoded|multipart\/form-data)/i;

/** It comes after the user's plugins, which may read more media types. */
export const requestsPlugin: Plugin = {
  onRequestParse({ request: { method, url, headers }, requestParser, setRequestParser }) {
    if (method === 'GET') {
      setRequestParser(() => searchParams(url.includes('?') ? url.slice(url.indexOf('?')) : ''));
    } else if (
      method === 'POST' &&
      (!requestParser || FORM.test(`${headers.get('content-type')}`))
    ) {
      throw refusal(415, 'Send the request as application/json.');
    }
  },
};

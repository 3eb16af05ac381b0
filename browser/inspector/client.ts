// Requests to the endpoint.
import type { Inspection } from '../../src/server/inspector/report.ts';
import { settings } from '../settings.ts';

/** A GraphQL response. Its data is shown from the report's tree. */
export interface Answer {
  readonly errors?: readonly { message: string; path?: readonly (string | number)[] }[];
  readonly extensions?: { readonly inspection?: Inspection };
}

/** What the user typed. */
export interface Typed {
  readonly query: string;
  readonly variables: string;
  readonly headers: string;
}

function headersOf(text: string): Headers {
  const headers = new Headers({ 'content-type': 'application/json', accept: 'application/json' });
  for (const line of text.split('\n').filter((each) => each.trim())) {
    const [, name, value] = /^\s*([\w-]+)\s*:(.*)$/.exec(line) ?? [];
    if (!name) throw new Error('Write each header on a line of its own, as "Name: value".');
    headers.set(name, value!);
  }
  return headers;
}

function variablesOf(text: string): unknown {
  try {
    return text.trim() ? JSON.parse(text) : undefined;
  } catch {
    throw new Error('The variables are not valid JSON.');
  }
}

/** Runs an operation with a trace; or with `overview`, only asks about the cache. */
export async function send(typed: Typed, mode: '' | 'overview' = ''): Promise<Answer> {
  const response = await fetch(`${settings.endpoint}?inspect=${mode}`, {
    method: 'POST',
    headers: headersOf(typed.headers),
    body: JSON.stringify({ query: typed.query, variables: variablesOf(typed.variables) }),
  });
  return response.json().catch(() => {
    throw new Error(`The server answered with status ${response.status}, and no JSON.`);
  });
}

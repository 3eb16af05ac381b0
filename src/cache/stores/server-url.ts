import { PashminaError } from '../../errors.ts';

/** Where a server listens. */
export interface Address {
  readonly host: string;
  readonly port: number;
}

/** A URL that may list several hosts, which the standard `URL` cannot hold. All is decoded. */
export interface ServerUrl {
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly addresses: Address[];
  readonly path: string[];
  readonly query: Map<string, string>;
}

const SERVER_URL = /^[\w+]+:\/\/(?:([^:/?#]*)(?::([^/?#]*))?@)?([^@/?#]*)([^@?#]*)(?:\?([^#]*))?$/;
const ADDRESS = /^(?:([\w.-]+)|\[([0-9a-f:.]+)\])(?::(\d+))?$/i;

/** The error for a bad URL. Never quote the URL: in a malformed one, any part may be a password. */
export function badUrl(problem: string): PashminaError {
  return new PashminaError('BAD_CONFIG', `The store's URL is not valid: ${problem}.`);
}

/** The scheme in lower case, or `''` if there is none. */
export function schemeOf(url: string): string {
  return /^([\w+]+):\/\//.exec(url)?.[1]?.toLowerCase() ?? '';
}

/** Parses `scheme://user:password@host:port,host:port/path?name=value`. */
export function parseServerUrl(url: string, defaultPort: number): ServerUrl {
  const match = SERVER_URL.exec(url);
  if (!match) throw badUrl('percent-encode any /, ? or # in its password');
  const [, username, password, hosts = '', path = '', query = ''] = match;
  return {
    username: username ? decode(username) : undefined,
    password: password ? decode(password) : undefined,
    addresses: hosts.split(',').map((host) => parseAddress(host, defaultPort)),
    path: path.split('/').filter(Boolean).map(decode),
    query: new Map(query.split('&').filter(Boolean).map(parseParameter)),
  };
}

function parseAddress(text: string, defaultPort: number): Address {
  const [, name, ipv6, digits] = ADDRESS.exec(text) ?? [];
  const host = name ?? ipv6;
  const port = Number(digits ?? defaultPort);
  if (host && port > 0 && port < 2 ** 16) return { host, port };
  throw badUrl('write each server as host or host:port, with commas between');
}

/** `URLSearchParams` would turn a password's `+` into a space. */
function parseParameter(text: string): [name: string, value: string] {
  const [name = '', ...value] = text.split('=');
  return [name, decode(value.join('='))];
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw badUrl('write % as %25');
  }
}

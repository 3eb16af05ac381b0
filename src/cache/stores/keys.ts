import { createHash } from 'node:crypto';

const DIGEST_LENGTH = 64;

/** A key's SHA-256 in hex. It hashes UTF-16, since UTF-8 spells every lone surrogate alike. */
export function digest(key: string): string {
  return createHash('sha256').update(key, 'utf16le').digest('hex');
}

/**
 * A name for a key on a server: the key itself if the server `accepts` it, or else its readable
 * start (which holds the namespace), `#` and its digest. No two keys share a name.
 */
export function nameOf(key: string, accepts: (key: string) => boolean): string {
  const looksHashed = key.at(-DIGEST_LENGTH - 1) === '#';
  if (!looksHashed && accepts(key)) return key;
  return `${/^[!-~]{0,100}/.exec(key)![0]}#${digest(key)}`;
}

// Taking apart a response of Yoga's, to send it by other means.

/** Its parts must be sent as they come. */
export const isStream = ({ body, headers }: Response): boolean =>
  /^(text\/event-stream|multipart\/)/.test(headers.get('content-type') ?? '') && body !== null;

/** The whole body, if there is one. */
export async function bytesOf(response: Response): Promise<Buffer<ArrayBuffer> | undefined> {
  const bytes = Buffer.from(await response.arrayBuffer());
  return bytes.length > 0 ? bytes : undefined;
}

/** Each cookie is a header of its own, since they cannot be joined with commas. */
export const pairsOf = (headers: Headers): [string, string][] => [
  ...[...headers].filter(([name]) => name !== 'set-cookie'),
  ...headers.getSetCookie().map((cookie): [string, string] => ['set-cookie', cookie]),
];

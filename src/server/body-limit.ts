// `limits.bodyBytes`, for requests of the Fetch API.
import type { Plugin } from 'graphql-yoga';
import { exceeded, type Limits } from '../execute/limits.ts';
import { forClient } from '../graphql/errors.ts';

/** The bytes, or nothing once there are more than `most`. Cancelling would drop the connection. */
export async function readAtMost(
  body: ReadableStream<Uint8Array>,
  most: number,
): Promise<Buffer<ArrayBuffer> | undefined> {
  const reader = body.getReader();
  const chunks: Uint8Array[] = [];
  let length = 0;
  for (let next = await reader.read(); !next.done; next = await reader.read()) {
    length += next.value.length;
    if (length > most) return undefined;
    chunks.push(next.value);
  }
  return Buffer.concat(chunks);
}

/** Headers that make `bodyLimitPlugin` refuse a request, whose body need then not be passed on. */
export const tooLong = ({ bodyBytes }: Limits): Record<string, string> => ({
  'content-length': String(bodyBytes + 1),
});

/** It comes after every plugin that could choose the parser. */
export function bodyLimitPlugin(limits: Limits): Plugin {
  const refusal = (): Error => forClient(exceeded(limits, 'bodyBytes'), { http: { status: 413 } });
  return {
    onRequestParse({ request: { headers }, requestParser, setRequestParser }) {
      if (Number(headers.get('content-length')) > limits.bodyBytes) throw refusal();
      if (!requestParser || headers.has('content-length')) return;
      setRequestParser(async (request) => {
        if (request.method === 'GET' || !request.body) return requestParser(request);
        const body = await readAtMost(request.body, limits.bodyBytes);
        if (!body) throw refusal();
        const { url, method, signal } = request;
        const init = { method, headers: [...headers], body, signal };
        return requestParser(new Request(url, init));
      });
    },
  };
}

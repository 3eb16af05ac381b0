// Apollo's automatic persisted queries. Yoga's own plugin is tied to one major version of Yoga.
import { hash } from 'node:crypto';
import { GraphQLError } from 'graphql';
import type { GraphQLParams, Plugin } from 'graphql-yoga';
import { LRUCache } from 'lru-cache';

const refusal = (message: string, code: string, status: number): GraphQLError =>
  new GraphQLError(message, {
    extensions: { code, http: { status, headers: { 'cache-control': 'no-store' } } },
  });

export class PersistedQueries {
  readonly #queries = new LRUCache<string, string>({
    maxSize: 8_000_000,
    sizeCalculation: (query) => 200 + query.length,
  });

  /** The query that a request names by its hash alone, if it is known. */
  find({ extensions }: GraphQLParams): string | undefined {
    const { version, sha256Hash } = extensions?.persistedQuery ?? {};
    return version === 1 ? this.#queries.get(sha256Hash) : undefined;
  }

  readonly plugin: Plugin = {
    onParams: ({ params, setParams }) => {
      const persisted = params?.extensions?.persistedQuery;
      if (!persisted) return;
      if (persisted.version !== 1) {
        throw refusal('PersistedQueryNotSupported', 'PERSISTED_QUERY_NOT_SUPPORTED', 400);
      }
      const query = params.query ?? this.find(params);
      // Clients take this as the sign to send the query, so it is no failure of HTTP.
      if (query === undefined)
        throw refusal('PersistedQueryNotFound', 'PERSISTED_QUERY_NOT_FOUND', 200);
      if (typeof query !== 'string' || hash('sha256', query) !== persisted.sha256Hash) {
        throw refusal('The hash is not that of the query.', 'PERSISTED_QUERY_MISMATCH', 400);
      }
      this.#queries.set(persisted.sha256Hash, query);
      setParams({ ...params, query });
    },
  };
}

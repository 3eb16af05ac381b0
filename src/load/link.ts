import type { Raw } from './columns.ts';

/** What is used of a Kysely connection. */
export interface Link {
  executeQuery(query: { readonly sql: unknown }): Promise<{ rows: Raw[] }>;
}

/** Has `take` answer the link's next statement. By then the link is itself again. */
export function takeNextCall(link: Link, take: Link['executeQuery']): void {
  link.executeQuery = (query) => {
    Reflect.deleteProperty(link, 'executeQuery');
    return take(query);
  };
}

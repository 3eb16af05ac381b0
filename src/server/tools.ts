import type { Plugin } from 'graphql-yoga';
import type { Operations } from '../graphql/operations.ts';

/** Pages and routes for seeing the cache. */
export interface ToolOptions {
  readonly graphiql?: boolean | { readonly defaultQuery?: string | undefined } | undefined;
  readonly inspector?: boolean | undefined;
  readonly metrics?: boolean | undefined;
}

export function toolRoutes(_operations: Operations, _options: ToolOptions): Plugin[] {
  return [];
}

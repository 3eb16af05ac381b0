import { loadEntities } from './entities.ts';
import { loadCounts, loadLists, loadPages } from './links.ts';
import { loadColumn, loadNodes } from './nodes.ts';

/** Every way in which a request reads the database. */
export const LOADS = {
  nodes: loadNodes,
  column: loadColumn,
  lists: loadLists,
  pages: loadPages,
  counts: loadCounts,
  entities: loadEntities,
};

export type Loads = typeof LOADS;

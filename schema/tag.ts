import { representation } from 'pashmina';
import { Tag } from './entities.ts';

export const TagRep = representation(
  Tag,
  (rep) => ({
    id: rep({ base: true }),
    name: rep({ base: true, filter: true, sort: true }),
    // Many-to-many needs nothing more. A row that comes or goes in the pivot table shows at once.
    recipes: rep({ count: true }),
  }),
  { one: 'tag', many: 'tags' },
);

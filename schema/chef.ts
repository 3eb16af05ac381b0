import { representation } from 'pashmina';
import { Chef } from './entities.ts';

// A representation is a whitelist. Each line makes one field public, typed from the entity.
export const ChefRep = representation(
  Chef,
  (rep) => ({
    // Base fields come with every represent(), and make up the fragment ...ChefBase.
    id: rep({ base: true }),
    // Clients may use this one in `where` and `orderBy`.
    name: rep({ base: true, filter: true, sort: true }),
    // A relation is listed like a column. It is read in one statement for all the chefs asked for.
    restaurant: rep({ filter: true }),
    // `count` adds recipesCount.
    recipes: rep({ count: true }),
  }),
  // The root fields: chef(id) and chefs(where, orderBy, first, offset).
  { one: 'chef', many: 'chefs' },
);

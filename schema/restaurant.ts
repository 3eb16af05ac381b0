import { representation } from 'pashmina';
import { Restaurant } from './entities.ts';

export const RestaurantRep = representation(
  Restaurant,
  (rep) => ({
    id: rep({ base: true }),
    name: rep({ base: true, filter: true, sort: true }),
    city: rep({ filter: true, sort: true }),
    // Descriptions reach GraphiQL and the generated types.
    rating: rep({ filter: true, sort: true, description: 'From 1 to 5.' }),
    // A list is in the order of its primary key, unless you or the client choose another.
    chefs: rep({ orderBy: [{ name: 'ASC' }] }),
  }),
  { one: 'restaurant', many: 'restaurants' },
);

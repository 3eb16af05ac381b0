import { representation } from 'pashmina';
import { Review } from './entities.ts';
import { isChef } from './viewer.ts';

export const ReviewRep = representation(
  Review,
  (rep) => ({
    id: rep({ base: true }),
    stars: rep({ base: true, filter: true, sort: true }),
    body: rep({ base: true }),
    createdAt: rep({ sort: true }),
    author: rep(),
    recipe: rep(),
  }),
  // A user's reviews must not give away a recipe that was withdrawn. `rows` takes any MikroORM
  // condition, and `undefined` means all rows.
  { rows: (ctx) => (isChef(ctx) ? undefined : { recipe: { published: true } }) },
);

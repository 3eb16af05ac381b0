import { query, representation } from 'pashmina';
import { User } from './entities.ts';

// email and passwordHash are not listed. They cannot be selected, filtered on or seen in
// introspection, and they never reach a cache store.
export const UserRep = representation(User, (rep) => ({
  id: rep({ base: true }),
  name: rep({ base: true }),
  reviews: rep({ connection: true }),
}));

// A root field written by hand. It sees the context, so it runs on every request; what is selected
// below it still comes from the cache.
export const me = query({
  returns: UserRep,
  description: 'The user whose token came with the request.',
  run: (_, { viewer, em }) => viewer && em.findOne(User, viewer.id),
});

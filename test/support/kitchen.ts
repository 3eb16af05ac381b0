// The small application that the failure tests and the soak run.
import { defineEntity, p } from '@mikro-orm/postgresql';
import { mutation, representation } from '../../src/index.ts';

/** Traffic writes to chefs 1 and up. Chef 0 is left to the tests. */
export const CHEFS = 40;
export const DISHES_EACH = 3;

export const KITCHEN_SQL = `
  create table chef (id int primary key);
  create table dish (id int primary key, chef_id int not null references chef, version int not null);
  create table review (id int primary key, chef_id int references chef, shown boolean not null);
  create index on dish (chef_id);
  create index on review (chef_id);
  insert into chef select generate_series(0, ${CHEFS});
  insert into dish
  select id, id / ${DISHES_EACH}, 0 from generate_series(0, ${(CHEFS + 1) * DISHES_EACH - 1}) id;`;

export const Chef = defineEntity({
  name: 'Chef',
  properties: {
    id: p.integer().primary(),
    dishes: () => p.oneToMany(Dish).mappedBy('chef'),
    reviews: () => p.oneToMany(Review).mappedBy('chef'),
  },
});

export const Dish = defineEntity({
  name: 'Dish',
  properties: { id: p.integer().primary(), chef: () => p.manyToOne(Chef), version: p.integer() },
});

export const Review = defineEntity({
  name: 'Review',
  properties: {
    id: p.integer().primary(),
    chef: () => p.manyToOne(Chef).nullable(),
    shown: p.boolean(),
  },
});

export const entities = [Chef, Dish, Review];

export const ChefRep = representation(
  Chef,
  (rep) => ({ id: rep(), dishes: rep(), reviews: rep() }),
  {
    one: 'chef',
    many: 'chefs',
  },
);
export const DishRep = representation(Dish, (rep) => ({ id: rep(), version: rep() }), {
  one: 'dish',
});
export const ReviewRep = representation(Review, (rep) => ({
  id: rep(),
  shown: rep({ filter: true }),
}));

export const kitchen = {
  representations: [ChefRep, DishRep, ReviewRep],
  mutations: {
    setVersion: mutation({
      args: { id: 'Int!', version: 'Int!' },
      returns: DishRep,
      run: async ({ id, version }, { em }) =>
        em.assign(await em.findOneOrFail(Dish, id), { version }),
    }),
  },
};

/** A process that commits this version dies before it hears that it has. */
export const DEADLY = -1;

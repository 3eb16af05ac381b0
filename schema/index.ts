// A cookbook API, and a tour of Pashmina. Read the files in this order:
//
//   entities.ts    the tables
//   chef.ts        a first representation, then restaurant.ts, ingredient.ts and tag.ts
//   recipe.ts      filters, a connection, computed and live fields, and who may see what
//   review.ts      a rule that crosses a relation
//   user.ts        a column that never leaves
//   viewer.ts      who is asking
//   mutations.ts   writes, with no cache code
import { defineConfig } from 'pashmina';
import { ChefRep } from './chef.ts';
import {
  Chef,
  Ingredient,
  Recipe,
  Restaurant,
  Review,
  SavedRecipe,
  Tag,
  User,
} from './entities.ts';
import { IngredientRep } from './ingredient.ts';
import { addReview, logIn, renameRecipe, saveRecipe } from './mutations.ts';
import { RecipeRep } from './recipe.ts';
import { RestaurantRep } from './restaurant.ts';
import { ReviewRep } from './review.ts';
import { seed } from './seed/index.ts';
import { TagRep } from './tag.ts';
import { me, UserRep } from './user.ts';
import { viewerOf } from './viewer.ts';

export default defineConfig({
  entities: [Recipe, Chef, Restaurant, Ingredient, Tag, Review, User, SavedRecipe],
  representations: [RecipeRep, ChefRep, RestaurantRep, IngredientRep, TagRep, ReviewRep, UserRep],
  queries: { me },
  mutations: { renameRecipe, logIn, addReview, saveRecipe },

  // Runs on every request. Code whose result is cached never sees what it returns.
  context: (request, orm) => ({ viewer: viewerOf(request), em: orm.em.fork() }),

  seed,
  example: '{ recipes(first: 3) { id title chef { name } } }',
});

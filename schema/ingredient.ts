import { representation } from 'pashmina';
import { Ingredient } from './entities.ts';

// With no `one` or `many`, a type has no root field: clients reach it only through a recipe.
export const IngredientRep = representation(Ingredient, (rep) => ({
  id: rep({ base: true }),
  name: rep({ base: true, filter: true }),
  quantity: rep({ base: true }),
}));

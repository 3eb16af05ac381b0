import type { EntityManager } from '@mikro-orm/core';
import { representation } from 'pashmina';
import { Recipe, SavedRecipe } from './entities.ts';
import { isChef, visibleRecipes } from './viewer.ts';

export const RecipeRep = representation(
  Recipe,
  (rep) => ({
    id: rep({ base: true }),
    title: rep({ base: true, filter: true, sort: true }),
    difficulty: rep({ filter: true }),
    minutes: rep({ filter: true, sort: true }),
    steps: rep(),
    published: rep({ filter: true }),
    createdAt: rep({ filter: true, sort: true }),

    // A filter on a relation reaches the filters of its type:
    //   recipes(where: { minutes: { lte: 30 }, tags: { some: { name: { eq: "vegan" } } } })
    chef: rep({ filter: true }),
    tags: rep({ filter: true }),
    ingredients: rep({ filter: true }),

    // `connection` adds pages with cursors:
    //   reviewsConnection(first: 5, after: $cursor) { nodes { stars } pageInfo { endCursor } }
    reviews: rep({ connection: true, count: true }),

    // `allow` is asked on every request, before the cache. Others get null.
    cost: rep({ allow: isChef, description: 'What a serving costs to make. Only chefs see it.' }),

    // A computed field is cached, and stays true until something in `needs` changes.
    numSteps: rep.computed('Int!', { needs: ['steps'], value: (recipe) => recipe.steps.length }),
    averageStars: rep.computed('Float', {
      needs: ['reviews'],
      value: ({ reviews }) => {
        if (reviews.length === 0) return null;
        const total = reviews.reduce((sum, review) => sum + review.stars, 0);
        return Math.round((10 * total) / reviews.length) / 10;
      },
    }),

    // A live field is a hole in the cached text, so all viewers share the rest of the page.
    // `load` is called once a request, with all the recipes on it.
    savedByMe: rep.live('Boolean!', {
      load: async (recipes, { viewer, em }) => {
        const ids = recipes.map((recipe) => recipe.id);
        const saved = viewer ? await savedAmong(em, viewer.id, ids) : new Set();
        return ids.map((id) => saved.has(id));
      },
    }),
  }),
  {
    one: 'recipe',
    many: 'recipes',
    connection: true,
    count: true,
    // `rows` holds on every path to a recipe: root fields, relations, filters and counts.
    rows: visibleRecipes,
  },
);

async function savedAmong(em: EntityManager, user: number, ids: number[]): Promise<Set<number>> {
  const saved = await em.find(SavedRecipe, { user, recipe: { $in: ids } });
  return new Set(saved.map(({ recipe }) => recipe.id));
}

// Each mutation runs in a transaction, which is flushed and committed when `run` returns. None of
// them mentions the cache: the database logs what changed, and only that is read again.
import type { EntityManager, InferEntity } from '@mikro-orm/core';
import { GraphQLError } from 'graphql';
import { type Context, input, mutation } from 'pashmina';
import { Recipe, Review, SavedRecipe, User } from './entities.ts';
import { matchesHash } from './passwords.ts';
import { RecipeRep } from './recipe.ts';
import { ReviewRep } from './review.ts';
import { tokenFor, type Viewer, visibleRecipes } from './viewer.ts';

// Open to everyone, so that you can watch the cache at work. Close it with `allow: isChef`.
export const renameRecipe = mutation({
  args: { id: 'ID!', title: 'String!' },
  returns: RecipeRep,
  run: async ({ id, title }, ctx) => {
    if (title.trim() === '') refuse('BAD_USER_INPUT', 'A recipe needs a title.');
    const recipe = await findRecipe(id, ctx);
    recipe.title = title;
    return recipe;
  },
});

export const logIn = mutation({
  description:
    'Returns a token to send as "Authorization: Bearer <token>". The seeded users include ' +
    'reader@example.com and chef@example.com, with the password "cookbook".',
  args: { email: 'String!', password: 'String!' },
  returns: 'String!',
  run: async ({ email, password }, { em }) => {
    const user = await em.findOne(User, { email });
    if (user && (await matchesHash(password, user.passwordHash))) return tokenFor(user);
    return refuse('UNAUTHENTICATED', 'The email or the password is wrong.');
  },
});

export const addReview = mutation({
  args: { recipeId: 'ID!', review: input('ReviewInput', { stars: 'Int!', body: 'String' }) },
  returns: ReviewRep,
  run: async ({ recipeId, review: { stars, body } }, ctx) => {
    const author = loggedIn(ctx).id;
    if (stars < 1 || stars > 5) refuse('BAD_USER_INPUT', 'Give from 1 to 5 stars.');
    return ctx.em.create(Review, { stars, body, author, recipe: await findRecipe(recipeId, ctx) });
  },
});

export const saveRecipe = mutation({
  args: { id: 'ID!', saved: { type: 'Boolean!', default: true } },
  returns: RecipeRep,
  run: async ({ id, saved }, ctx) => {
    const user = loggedIn(ctx).id;
    const recipe = await findRecipe(id, ctx);
    if (saved) await ctx.em.upsert(SavedRecipe, { user, recipe: recipe.id });
    else await ctx.em.nativeDelete(SavedRecipe, { user, recipe: recipe.id });
    return recipe;
  },
});

/** A GraphQLError reaches the client. Any other error is masked. */
function refuse(code: string, message: string): never {
  throw new GraphQLError(message, { extensions: { code } });
}

function loggedIn({ viewer }: Context): Viewer {
  return viewer ?? refuse('UNAUTHENTICATED', 'Log in first, with the logIn mutation.');
}

/** `rows` guards what is shown, not what `em` finds, so a write applies the same rule itself. */
async function findRecipe(
  id: string,
  ctx: Context & { em: EntityManager },
): Promise<InferEntity<typeof Recipe>> {
  const where = { id: Number(id), ...visibleRecipes(ctx) };
  const recipe = /^\d{1,9}$/.test(id) ? await ctx.em.findOne(Recipe, where) : null;
  return recipe ?? refuse('NOT_FOUND', 'There is no such recipe.');
}

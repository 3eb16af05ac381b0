// Fills an empty database with a few thousand made-up rows, the same ones every time.
import type { EntityManager } from '@mikro-orm/core';
import { Chef, Recipe, Restaurant, Review, SavedRecipe, Tag, User } from '../entities.ts';
import { hashPassword } from '../passwords.ts';
import { Random } from './random.ts';
import { inventRecipes } from './recipes.ts';
import { CITIES, FAMILY_NAMES, GIVEN_NAMES, RESTAURANTS, VERDICTS } from './words.ts';

const HOUR = 60 * 60 * 1000;
const OPENING_DAY = Date.UTC(2024, 0, 1);
const NAMES = GIVEN_NAMES.flatMap((given) => FAMILY_NAMES.map((family) => `${given} ${family}`));

export async function seed(em: EntityManager): Promise<void> {
  const random = new Random(20_240_101);
  const chefs = await addChefs(em, random);
  await addRecipes(em, random, chefs);
  const users = await addUsers(em, random);
  await addReviews(em, random, users);
}

/** Inserts the rows in their order, and forgets them so that the next ones are in order too. */
async function save(em: EntityManager, rows: { id: number }[]): Promise<number[]> {
  await em.flush();
  em.clear();
  return rows.map((row) => row.id);
}

async function addChefs(em: EntityManager, random: Random): Promise<number[]> {
  const restaurants = RESTAURANTS.map((name) =>
    em.create(Restaurant, { name, city: random.one(CITIES), rating: random.between(30, 50) / 10 }),
  );
  const employers = await save(em, restaurants);
  const chefs = random.some(NAMES, 50).map((name) => {
    const restaurant = random.chance(90) ? random.one(employers) : null;
    return em.create(Chef, { name, restaurant });
  });
  return save(em, chefs);
}

async function addRecipes(em: EntityManager, random: Random, chefs: number[]): Promise<void> {
  const inventions = inventRecipes(random, 300);
  const tagNames = [...new Set(inventions.flatMap(({ tags }) => tags))].sort();
  const tags = tagNames.map((name) => em.create(Tag, { name }));
  const tagIds = await save(em, tags);
  const recipes = inventions.map((recipe, index) =>
    em.create(Recipe, {
      ...recipe,
      tags: recipe.tags.map((name) => tagIds[tagNames.indexOf(name)]!),
      chef: random.one(chefs),
      difficulty: recipe.minutes <= 45 ? 'EASY' : recipe.minutes <= 90 ? 'MEDIUM' : 'HARD',
      cost: (random.between(150, 1200) / 100).toFixed(2),
      // Every twentieth recipe is a draft.
      published: (index + 1) % 20 !== 0,
      createdAt: new Date(OPENING_DAY + index * 30 * HOUR),
    }),
  );
  await save(em, recipes);
}

async function addUsers(em: EntityManager, random: Random): Promise<number[]> {
  // Hashing is slow on purpose, so the made-up users share one hash.
  const passwordHash = await hashPassword('cookbook');
  const users = random.some(NAMES, 100).map((name, index) => {
    const mailbox = ['reader', 'chef'][index] ?? `reader${index + 1}`;
    const role = mailbox === 'chef' ? 'chef' : 'reader';
    return em.create(User, { name, email: `${mailbox}@example.com`, passwordHash, role });
  });
  return save(em, users);
}

async function addReviews(em: EntityManager, random: Random, users: number[]): Promise<void> {
  for (const recipe of await em.find(Recipe, { published: true }, { orderBy: { id: 'asc' } })) {
    for (const author of random.some(users, random.between(0, 8))) {
      const stars = random.one([1, 2, 3, 3, 4, 4, 4, 5, 5, 5]);
      const body = random.chance(80) ? random.one(VERDICTS[stars - 1]!) : null;
      const createdAt = new Date(recipe.createdAt.getTime() + random.between(1, 2000) * HOUR);
      em.create(Review, { recipe, author, stars, body, createdAt });
      if (stars === 5) em.create(SavedRecipe, { user: author, recipe });
    }
  }
  await em.flush();
}

// Invents recipes whose title, ingredients, steps and tags agree with each other.
import type { Random } from './random.ts';
import { DISHES, MAINS, OCCASIONS, SEASONINGS, VEGETABLES } from './words.ts';

export interface Invention {
  title: string;
  minutes: number;
  steps: string[];
  ingredients: { name: string; quantity: string }[];
  tags: string[];
}

/** `count` recipes with different titles. */
export function inventRecipes(random: Random, count: number): Invention[] {
  const byTitle = new Map<string, Invention>();
  while (byTitle.size < count) {
    const recipe = invent(random);
    byTitle.set(recipe.title, recipe);
  }
  return [...byTitle.values()];
}

function invent(random: Random): Invention {
  const main = random.one(MAINS);
  const dish = random.one(DISHES);
  const seasoning = random.one(SEASONINGS);
  const vegetables = random.some(VEGETABLES, random.between(1, 3));
  const marinating = random.chance(40) ? 30 : 0;
  const minutes = marinating + dish.minutes + 5 * random.between(2, 4);
  return {
    title: `${main.name.replace(/^./, (first) => first.toUpperCase())} ${dish.name} with ${seasoning}`,
    minutes,
    steps: [
      ...(marinating ? [`Marinate the ${main.name} in oil for ${marinating} minutes.`] : []),
      ...vegetables.map((vegetable) => `Chop the ${vegetable} and soften it in oil.`),
      `Add the ${main.name} and the ${seasoning}, and stir well.`,
      `Add the ${dish.base} and ${dish.method} for ${dish.minutes} minutes.`,
      'Season to taste and serve.',
    ],
    ingredients: [
      { name: main.name, quantity: `${100 * random.between(3, 8)} g` },
      { name: dish.base, quantity: dish.quantity },
      ...vegetables.map((name) => ({ name, quantity: `${random.between(1, 3)}` })),
      { name: seasoning, quantity: `${random.between(1, 3)} tsp` },
    ],
    tags: [
      main.diet,
      ...(minutes <= 30 ? ['quick'] : []),
      ...random.some(OCCASIONS, random.between(0, 2)),
    ],
  };
}

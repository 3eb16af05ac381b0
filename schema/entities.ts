// The tables, as ordinary MikroORM entities. Nothing here is public until a representation lists it.
import { defineEntity, p } from '@mikro-orm/core';

export const Restaurant = defineEntity({
  name: 'Restaurant',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    city: p.text(),
    rating: p.double(),
    chefs: () => p.oneToMany(Chef).mappedBy('restaurant'),
  },
});

export const Chef = defineEntity({
  name: 'Chef',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    restaurant: () => p.manyToOne(Restaurant).nullable().index(),
    recipes: () => p.oneToMany(Recipe).mappedBy('chef'),
  },
});

export const Recipe = defineEntity({
  name: 'Recipe',
  properties: {
    id: p.integer().primary(),
    title: p.text(),
    difficulty: p.enum(['EASY', 'MEDIUM', 'HARD']),
    minutes: p.integer(),
    steps: p.array(),
    cost: p.decimal().precision(6).scale(2),
    published: p.boolean(),
    createdAt: p.datetime().defaultRaw('now()'),
    chef: () => p.manyToOne(Chef).index(),
    ingredients: () => p.oneToMany(Ingredient).mappedBy('recipe'),
    reviews: () => p.oneToMany(Review).mappedBy('recipe'),
    tags: () => p.manyToMany(Tag).inversedBy('recipes'),
  },
});

export const Ingredient = defineEntity({
  name: 'Ingredient',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    quantity: p.text(),
    recipe: () => p.manyToOne(Recipe).deleteRule('cascade').index(),
  },
});

export const Tag = defineEntity({
  name: 'Tag',
  properties: {
    id: p.integer().primary(),
    name: p.text().unique(),
    recipes: () => p.manyToMany(Recipe).mappedBy('tags'),
  },
});

export const Review = defineEntity({
  name: 'Review',
  properties: {
    id: p.integer().primary(),
    stars: p.integer().check('stars between 1 and 5'),
    body: p.text().nullable(),
    createdAt: p.datetime().defaultRaw('now()'),
    recipe: () => p.manyToOne(Recipe).deleteRule('cascade').index(),
    author: () => p.manyToOne(User).index(),
  },
});

export const User = defineEntity({
  name: 'User',
  tableName: 'users',
  properties: {
    id: p.integer().primary(),
    name: p.text(),
    email: p.text().unique(),
    passwordHash: p.text(),
    role: p.enum(['reader', 'chef']),
    reviews: () => p.oneToMany(Review).mappedBy('author'),
  },
});

export const SavedRecipe = defineEntity({
  name: 'SavedRecipe',
  properties: {
    user: () => p.manyToOne(User).primary().deleteRule('cascade'),
    recipe: () => p.manyToOne(Recipe).primary().deleteRule('cascade'),
  },
});

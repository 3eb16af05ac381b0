/* eslint-disable */
import * as types from './graphql.ts';
import type { TypedDocumentNode as DocumentNode } from '@graphql-typed-document-node/core';

/**
 * Map of all GraphQL operations in the project.
 *
 * This map has several performance disadvantages:
 * 1. It is not tree-shakeable, so it will include all operations in the project.
 * 2. It is not minifiable, so the string of a GraphQL query will be multiple times inside the bundle.
 * 3. It does not support dead code elimination, so it will add unused operations.
 *
 * Therefore it is highly recommended to use the babel or swc plugin for production.
 * Learn more about it here: https://the-guild.dev/graphql/codegen/plugins/presets/preset-client#reducing-bundle-size
 */
type Documents = {
    "query QuickRecipes($minutes: Int!, $after: String) {\n  recipesConnection(where: {minutes: {lte: $minutes}}, first: 5, after: $after) {\n    totalCount\n    pageInfo {\n      hasNextPage\n      endCursor\n    }\n    nodes {\n      ...RecipeBase\n      minutes\n      averageStars\n      savedByMe\n      chef {\n        ...ChefBase\n      }\n    }\n  }\n}\n\nquery RecipeDetails($id: ID!) {\n  recipe(id: $id) {\n    ...RecipeBase\n    difficulty\n    cost\n    createdAt\n    savedByMe\n    ingredients {\n      ...IngredientBase\n    }\n  }\n}\n\nmutation LogIn($email: String!, $password: String!) {\n  logIn(email: $email, password: $password)\n}\n\nmutation RenameRecipe($id: ID!, $title: String!) {\n  renameRecipe(id: $id, title: $title) {\n    ...RecipeBase\n  }\n}": typeof types.QuickRecipesDocument,
    "fragment RecipeBase on Recipe {\n  id\n  title\n}\n\nfragment ChefBase on Chef {\n  id\n  name\n}\n\nfragment RestaurantBase on Restaurant {\n  id\n  name\n}\n\nfragment IngredientBase on Ingredient {\n  id\n  name\n  quantity\n}\n\nfragment TagBase on Tag {\n  id\n  name\n}\n\nfragment ReviewBase on Review {\n  id\n  stars\n  body\n}\n\nfragment UserBase on User {\n  id\n  name\n}": typeof types.RecipeBaseFragmentDoc,
};
const documents: Documents = {
    "query QuickRecipes($minutes: Int!, $after: String) {\n  recipesConnection(where: {minutes: {lte: $minutes}}, first: 5, after: $after) {\n    totalCount\n    pageInfo {\n      hasNextPage\n      endCursor\n    }\n    nodes {\n      ...RecipeBase\n      minutes\n      averageStars\n      savedByMe\n      chef {\n        ...ChefBase\n      }\n    }\n  }\n}\n\nquery RecipeDetails($id: ID!) {\n  recipe(id: $id) {\n    ...RecipeBase\n    difficulty\n    cost\n    createdAt\n    savedByMe\n    ingredients {\n      ...IngredientBase\n    }\n  }\n}\n\nmutation LogIn($email: String!, $password: String!) {\n  logIn(email: $email, password: $password)\n}\n\nmutation RenameRecipe($id: ID!, $title: String!) {\n  renameRecipe(id: $id, title: $title) {\n    ...RecipeBase\n  }\n}": types.QuickRecipesDocument,
    "fragment RecipeBase on Recipe {\n  id\n  title\n}\n\nfragment ChefBase on Chef {\n  id\n  name\n}\n\nfragment RestaurantBase on Restaurant {\n  id\n  name\n}\n\nfragment IngredientBase on Ingredient {\n  id\n  name\n  quantity\n}\n\nfragment TagBase on Tag {\n  id\n  name\n}\n\nfragment ReviewBase on Review {\n  id\n  stars\n  body\n}\n\nfragment UserBase on User {\n  id\n  name\n}": types.RecipeBaseFragmentDoc,
};

/**
 * The graphql function is used to parse GraphQL queries into a document that can be used by GraphQL clients.
 *
 *
 * @example
 * ```ts
 * const query = graphql(`query GetUser($id: ID!) { user(id: $id) { name } }`);
 * ```
 *
 * The query argument is unknown!
 * Please regenerate the types.
 */
export function graphql(source: string): unknown;

/**
 * The graphql function is used to parse GraphQL queries into a document that can be used by GraphQL clients.
 */
export function graphql(source: "query QuickRecipes($minutes: Int!, $after: String) {\n  recipesConnection(where: {minutes: {lte: $minutes}}, first: 5, after: $after) {\n    totalCount\n    pageInfo {\n      hasNextPage\n      endCursor\n    }\n    nodes {\n      ...RecipeBase\n      minutes\n      averageStars\n      savedByMe\n      chef {\n        ...ChefBase\n      }\n    }\n  }\n}\n\nquery RecipeDetails($id: ID!) {\n  recipe(id: $id) {\n    ...RecipeBase\n    difficulty\n    cost\n    createdAt\n    savedByMe\n    ingredients {\n      ...IngredientBase\n    }\n  }\n}\n\nmutation LogIn($email: String!, $password: String!) {\n  logIn(email: $email, password: $password)\n}\n\nmutation RenameRecipe($id: ID!, $title: String!) {\n  renameRecipe(id: $id, title: $title) {\n    ...RecipeBase\n  }\n}"): (typeof documents)["query QuickRecipes($minutes: Int!, $after: String) {\n  recipesConnection(where: {minutes: {lte: $minutes}}, first: 5, after: $after) {\n    totalCount\n    pageInfo {\n      hasNextPage\n      endCursor\n    }\n    nodes {\n      ...RecipeBase\n      minutes\n      averageStars\n      savedByMe\n      chef {\n        ...ChefBase\n      }\n    }\n  }\n}\n\nquery RecipeDetails($id: ID!) {\n  recipe(id: $id) {\n    ...RecipeBase\n    difficulty\n    cost\n    createdAt\n    savedByMe\n    ingredients {\n      ...IngredientBase\n    }\n  }\n}\n\nmutation LogIn($email: String!, $password: String!) {\n  logIn(email: $email, password: $password)\n}\n\nmutation RenameRecipe($id: ID!, $title: String!) {\n  renameRecipe(id: $id, title: $title) {\n    ...RecipeBase\n  }\n}"];
/**
 * The graphql function is used to parse GraphQL queries into a document that can be used by GraphQL clients.
 */
export function graphql(source: "fragment RecipeBase on Recipe {\n  id\n  title\n}\n\nfragment ChefBase on Chef {\n  id\n  name\n}\n\nfragment RestaurantBase on Restaurant {\n  id\n  name\n}\n\nfragment IngredientBase on Ingredient {\n  id\n  name\n  quantity\n}\n\nfragment TagBase on Tag {\n  id\n  name\n}\n\nfragment ReviewBase on Review {\n  id\n  stars\n  body\n}\n\nfragment UserBase on User {\n  id\n  name\n}"): (typeof documents)["fragment RecipeBase on Recipe {\n  id\n  title\n}\n\nfragment ChefBase on Chef {\n  id\n  name\n}\n\nfragment RestaurantBase on Restaurant {\n  id\n  name\n}\n\nfragment IngredientBase on Ingredient {\n  id\n  name\n  quantity\n}\n\nfragment TagBase on Tag {\n  id\n  name\n}\n\nfragment ReviewBase on Review {\n  id\n  stars\n  body\n}\n\nfragment UserBase on User {\n  id\n  name\n}"];

export function graphql(source: string) {
  return (documents as any)[source] ?? {};
}

export type DocumentType<TDocumentNode extends DocumentNode<any, any>> = TDocumentNode extends DocumentNode<  infer TType,  any>  ? TType  : never;
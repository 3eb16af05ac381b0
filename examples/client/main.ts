// A typed client in one function. With the server running, and after `npm run codegen`:
//
//   npx tsx examples/client/main.ts [http://127.0.0.1:4000/graphql]
import type { TypedDocumentNode } from '@graphql-typed-document-node/core';
import { print } from 'graphql';
import { LogInDocument, QuickRecipesDocument } from './generated/graphql.ts';

const endpoint = process.argv[2] ?? 'http://127.0.0.1:4000/graphql';

/** The document gives the types of both the variables and the result. */
async function request<Result, Variables>(
  document: TypedDocumentNode<Result, Variables>,
  variables: NoInfer<Variables>,
  token?: string,
): Promise<Result> {
  const response = await fetch(endpoint, {
    method: 'POST',
    headers: {
      'content-type': 'application/json',
      ...(token && { authorization: `Bearer ${token}` }),
    },
    body: JSON.stringify({ query: print(document), variables }),
  });
  const { data, errors } = (await response.json()) as { data: Result; errors?: Error[] };
  if (errors) throw new Error(errors.map((error) => error.message).join('\n'));
  return data;
}

async function main(): Promise<void> {
  const credentials = { email: 'reader@example.com', password: 'cookbook' };
  const { logIn: token } = await request(LogInDocument, credentials);
  const { recipesConnection } = await request(QuickRecipesDocument, { minutes: 30 }, token);

  console.log(`${recipesConnection.totalCount} recipes take 30 minutes or less. The first few:`);
  for (const { title, minutes, chef, savedByMe } of recipesConnection.nodes) {
    console.log(`  ${title}, by ${chef.name} (${minutes} min)${savedByMe ? ', saved' : ''}`);
  }
}

void main();

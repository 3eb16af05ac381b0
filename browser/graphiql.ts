import { GraphiQL, type GraphiQLProps } from 'graphiql';
import { createElement } from 'react';
import { createRoot } from 'react-dom/client';
import { page, settings } from './settings.ts';

const fetcher: GraphiQLProps['fetcher'] = async (params, options) => {
  const response = await fetch(location.pathname, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...options?.headers },
    body: JSON.stringify(params),
  });
  return response.json();
};

const logo = createElement(
  GraphiQL.Logo,
  null,
  settings.inspector ? createElement('a', { href: '/inspector' }, 'Inspect the cache') : 'GraphiQL',
);

createRoot(page).render(createElement(GraphiQL, { fetcher, defaultQuery: settings.query }, logo));

// The inspector: editors on the left, the last answer in the middle, the cache on the right.
import type { Overview } from '../src/server/inspector/report.ts';
import { answerView, problem } from './inspector/answer.ts';
import { send } from './inspector/client.ts';
import { card, el, note } from './inspector/dom.ts';
import { overviewView } from './inspector/overview.ts';
import { page, settings } from './settings.ts';

const REFRESH_MILLISECONDS = 3000;

function editor(label: string, value: string, placeholder = ''): HTMLTextAreaElement {
  const rows = Math.min(16, Math.max(2, value.trim().split('\n').length));
  const settled = { value: value.trim(), placeholder, rows, spellcheck: false, ariaLabel: label };
  return Object.assign(el('textarea', ''), settled);
}

const query = editor('Query', settings.query);
const mutation = editor('Mutation', settings.mutation ?? '', 'Or write to the database directly.');
const variables = editor('Variables', '', '{ "id": 1 }');
const headers = editor('Headers', '', 'Authorization: Bearer …');

const tour = ['Run the query', 'Run the mutation', 'Run the query again'];
const steps = tour.map((text) => el('li', '', text));
const answer = el(
  'main',
  'column',
  card(
    'See the cache at work',
    el('p', '', 'Run the query to fill the cache. Then change a row, and run the query again.'),
    el('p', '', 'Only the branch that holds that row is built anew, and it names the write.'),
  ),
);
const overview = el('aside', 'column');

let done = 0;
/** Answers can overtake one another, so each request has a number. */
let runs = 0;
let refreshes = 0;
let overviewText = '';

function advance(source?: HTMLTextAreaElement): void {
  if (source && source === [query, mutation, query][done]) done++;
  for (const [index, step] of steps.entries()) {
    step.className = index < done ? 'done' : index === done ? 'next' : '';
  }
}

function showOverview(latest: Overview | undefined): void {
  const text = JSON.stringify(latest ?? null);
  if (text === overviewText) return;
  overviewText = text;
  const absent = card('The cache', note('The server does not show it to this request.'));
  overview.replaceChildren(...(latest ? overviewView(latest) : [absent]));
}

async function refresh(): Promise<void> {
  const number = ++refreshes;
  const typed = { query: '{ __typename }', variables: '', headers: headers.value };
  const result = await send(typed, 'overview').catch(() => undefined);
  if (number === refreshes) showOverview(result?.extensions?.inspection?.overview);
}

async function run(source: HTMLTextAreaElement): Promise<void> {
  const number = ++runs;
  answer.ariaBusy = 'true';
  const typed = { query: source.value, variables: variables.value, headers: headers.value };
  const result = await send(typed).catch((error: Error) => error);
  if (number !== runs) return;
  answer.ariaBusy = 'false';
  if (result instanceof Error) return answer.replaceChildren(problem(result.message));
  answer.replaceChildren(...answerView(result));
  if (!result.errors) advance(source);
  if (!result.extensions?.inspection) return;
  refreshes++;
  showOverview(result.extensions.inspection.overview);
}

function operation(title: string, source: HTMLTextAreaElement, style: string): HTMLElement {
  const button = el('button', style, `Run ${title.toLowerCase()}`);
  button.title = 'Ctrl+Enter';
  button.addEventListener('click', () => run(source));
  source.addEventListener('keydown', (event) => {
    if (event.key === 'Enter' && (event.ctrlKey || event.metaKey)) void run(source);
  });
  return card(title, source, button);
}

page.replaceChildren(
  el(
    'header',
    '',
    el('h1', '', 'Pashmina ', el('span', '', 'inspector')),
    el('ol', 'tour', ...steps),
    settings.graphiql && Object.assign(el('a', '', 'GraphiQL'), { href: settings.endpoint }),
  ),
  el(
    'div',
    'column',
    operation('Query', query, 'primary'),
    operation('Mutation', mutation, ''),
    card('Variables', variables),
    card('Headers', headers, note('One a line. The page shows what this viewer may see.')),
  ),
  answer,
  overview,
);
advance();
void refresh();
headers.addEventListener('change', refresh);
setInterval(() => document.hidden || refresh(), REFRESH_MILLISECONDS);

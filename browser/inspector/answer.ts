// How one request was answered.
import type { Report } from '../../src/server/inspector/report.ts';
import type { Answer } from './client.ts';
import { bar, card, el, note } from './dom.ts';
import { tally, treeView } from './tree.ts';
import { count, duration } from './words.ts';

const sum = (numbers: readonly number[]): number => numbers.reduce((a, b) => a + b, 0);

function figures({ tree, statements, milliseconds }: Report): HTMLElement {
  const counts = tally(tree);
  const figure = (value: string | number, label: string, status = ''): HTMLElement =>
    el('div', `figure ${value ? status : ''}`, el('b', '', String(value)), el('span', '', label));
  const rows = sum(statements.map((each) => each.rows));
  return el(
    'div',
    'figures',
    ...(['hit', 'filled', 'live'] as const).map((s) => figure(counts.get(s) ?? 0, s, s)),
    figure(statements.length, `SQL, ${count(rows, 'row')}`),
    figure(duration(milliseconds), 'in all'),
  );
}

function levels({ levels: times }: Report): HTMLElement {
  const total = sum(times) || 1;
  const rows = times.map((time, level) => {
    const before = sum(times.slice(0, level));
    const fill = bar(before / total, (before + time) / total);
    return el('li', '', el('span', '', `Level ${level}`), fill, el('span', 'note', duration(time)));
  });
  return card('Time a level', el('ul', 'bars levels', ...rows));
}

function sql({ statements, planned }: Report): HTMLElement {
  const items = statements.map(({ sql: text, level, rows, milliseconds }) => {
    const place = level === undefined ? planned && 'For live fields' : `Level ${level}`;
    const facts = [place, count(rows, 'row'), duration(milliseconds)];
    return el('li', '', note(facts.filter(Boolean).join(' · ')), el('code', '', text));
  });
  const remark =
    items.length > 0
      ? 'Values show as ?, and what you may not see as …'
      : 'Pashmina read no rows for this answer.';
  return card('SQL', el('ol', 'statements', ...items), note(remark));
}

/** A message that something went wrong. */
export function problem(...messages: readonly string[]): HTMLElement {
  const element = el('div', 'card problem', ...messages.map((text) => el('p', '', text)));
  element.role = 'alert';
  return element;
}

/** The cards of the middle column. */
export function answerView({ errors = [], extensions }: Answer): HTMLElement[] {
  const report = extensions?.inspection?.report;
  const messages = errors.map(({ message, path }) => (path ? `${path.join('.')}: ` : '') + message);
  const cards = messages.length > 0 ? [problem(...messages.slice(0, 20))] : [];
  if (!report)
    return cards.length > 0
      ? cards
      : [problem('There is no trace: no field of a representation was selected.')];
  const remark =
    !report.planned &&
    note(
      'Resolvers ran this without the cache, as they do every mutation. Its writes are not listed.',
    );
  cards.push(figures(report), card('Response', remark, ...treeView(report.tree)), sql(report));
  return report.levels.length > 0 ? [...cards, levels(report)] : cards;
}

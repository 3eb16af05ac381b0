// The cache as a whole.
import type { Overview } from '../../src/server/inspector/report.ts';
import { bar, card, el, note } from './dom.ts';
import { describeChange } from './words.ts';

/** The cards of the right column. */
export function overviewView({ cached, types, changes }: Overview): HTMLElement[] {
  if (!cached) return [card('The cache is off', note("Turn it on with cache: 'memory'."))];
  const rates = types.map(({ name, hits, misses }) => {
    const rate = hits / (hits + misses);
    const percent = el('span', 'note', `${Math.round(100 * rate)}%`);
    const row = el('li', '', el('span', '', name), bar(0, rate), percent);
    row.title = `${hits} of ${hits + misses} lookups`;
    return row;
  });
  const latest = changes.map((change) => el('li', change.op, describeChange(change)));
  return [
    card('Hit rate by type', rates[0] ? el('ul', 'bars rates', ...rates) : note('No lookups yet.')),
    card(
      'Latest changes',
      latest[0]
        ? el('ol', 'changes', ...latest)
        : note('None yet. Any write shows here, psql’s too.'),
    ),
  ];
}

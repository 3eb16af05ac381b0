// The response tree.
import type { Status, TreeNode } from '../../src/server/inspector/report.ts';
import { type Child, el, note } from './dom.ts';
import { count, describeMiss } from './words.ts';

const MEANINGS: Record<Status, string> = {
  hit: 'came from the cache',
  filled: 'was built just now',
  live: 'runs on every request',
  refused: 'is not allowed to this viewer',
  uncached: 'did not use the cache',
};

/** Up to so many branches are open at first. */
const ROOM = 60;

function pill(status: Status, prefix = ''): HTMLElement {
  const element = el('span', `pill ${status}`, prefix + status);
  element.title = `${prefix ? 'Which rows the list holds' : 'This'} ${MEANINGS[status]}.`;
  return element;
}

const marks = ({ status, miss, length }: TreeNode): Child[] => [
  status && pill(status, length !== undefined && status !== 'live' ? 'list ' : ''),
  miss && el('span', `reason ${miss.reason}`, describeMiss(miss)),
];

const leaf = (node: TreeNode): HTMLElement =>
  el('span', 'leaf', el('span', 'key', node.key), el('span', 'value', node.value), ...marks(node));

const hasStale = ({ miss, children = [] }: TreeNode): boolean =>
  miss?.reason === 'stale' || children.some(hasStale);

function branch(node: TreeNode, room: { left: number }): HTMLElement {
  const { key, type, length, status, children = [], omitted } = node;
  const kind = length === undefined ? type : count(length, 'item');
  const summary = el('summary', '', el('b', '', key), el('span', 'type', kind), ...marks(node));
  const details = el('details', `branch ${length === undefined ? (status ?? '') : ''}`, summary);
  const fill = (): void => {
    const leaves = children.filter((child) => !child.children).map(leaf);
    const branches = children.filter((child) => child.children).map((each) => branch(each, room));
    const more = omitted ? note(`and ${omitted.toLocaleString('en')} more`) : undefined;
    const line = leaves.length > 0 && el('div', 'leaves', ...leaves);
    details.append(el('div', 'inside', line, ...branches, more));
  };
  details.open = room.left-- > 0 || (hasStale(node) && room.left > -10 * ROOM);
  if (details.open) fill();
  else details.addEventListener('toggle', fill, { once: true });
  return details;
}

/** How many of the objects that are shown have each status. */
export function tally(node: TreeNode, counts = new Map<Status, number>()): Map<Status, number> {
  const { status, type, children = [] } = node;
  if (status && (type || status === 'live')) counts.set(status, (counts.get(status) ?? 0) + 1);
  for (const child of children) tally(child, counts);
  return counts;
}

/** The tree, under its legend. */
export function treeView(root: TreeNode): Child[] {
  const legend = (['hit', 'filled', 'live'] as const).map((status) =>
    el('span', '', el('span', `dot ${status}`), el('b', '', status), ` ${MEANINGS[status]}`),
  );
  const tree = root.children ? branch(root, { left: ROOM }) : leaf(root);
  return [el('p', 'legend note', ...legend), el('div', 'tree', tree)];
}

// Requests a second as an SVG: a panel of bars for each workload, each on its own linear scale.
import type { Cell } from '../sections/throughput.ts';
import { SERVERS } from '../servers/catalog.ts';
import { WORKLOADS } from '../workloads/workloads.ts';
import { figure } from './format.ts';

const COLOURS = { pashmina: '#a8325e', peer: '#66788a', limit: '#cdd3da' };
const MARGIN = 16;
const LINE = 20;
const LABEL_WIDTH = 220;
const BAR_WIDTH = 190;
const PANEL_WIDTH = LABEL_WIDTH + BAR_WIDTH + 60;
const COLUMNS = 2;

function bar({ server, perSecond }: Cell, index: number, fastest: number): string {
  const { title, role } = SERVERS[server];
  const width = Math.max(1, Math.round((perSecond / fastest) * BAR_WIDTH));
  return `<g transform="translate(${LABEL_WIDTH} ${(index + 1) * LINE})">
<text x="-8" text-anchor="end">${title}</text>
<rect y="-11" width="${width}" height="14" rx="2" fill="${COLOURS[role]}"/>
<text x="${width + 6}">${figure(perSecond)}</text>
</g>`;
}

function panel(cells: readonly Cell[], x: number, y: number): string {
  const ranked = cells.toSorted((a, b) => b.perSecond - a.perSecond);
  const { workload, perSecond } = ranked[0]!;
  return `<g transform="translate(${x} ${y})">
<text x="${LABEL_WIDTH}" font-weight="bold">${WORKLOADS[workload].title}</text>
${ranked.map((cell, index) => bar(cell, index, perSecond || 1)).join('\n')}
</g>`;
}

export function toChart(cells: readonly Cell[]): string {
  const bottoms = Array.from({ length: COLUMNS }, () => MARGIN + 2.5 * LINE);
  const panels = [...new Set(cells.map((cell) => cell.workload))].map((workload) => {
    const own = cells.filter((cell) => cell.workload === workload);
    const top = Math.min(...bottoms);
    const column = bottoms.indexOf(top);
    bottoms[column] = top + (own.length + 2) * LINE;
    return panel(own, MARGIN + column * PANEL_WIDTH, top);
  });
  const size = `${2 * MARGIN + COLUMNS * PANEL_WIDTH} ${Math.max(...bottoms) - LINE}`;
  const title = 'Requests a second on Chinook (longer is better; each panel has its own scale)';
  // The background is drawn, so that the text stays legible on a dark page.
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${size}" role="img" font-family="sans-serif" font-size="12" fill="#1f2933">
<title>${title}</title>
<rect width="100%" height="100%" fill="#fff"/>
<text x="${MARGIN}" y="${MARGIN + 12}" font-size="15" font-weight="bold">${title}</text>
${panels.join('\n')}
</svg>
`;
}

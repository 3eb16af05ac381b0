import type { PageSettings } from '../src/server/inspector/report.ts';

/** What the server put in the page. */
export const settings: PageSettings = JSON.parse(document.body.dataset.settings!);

/** The element for the page to fill. */
export const page = document.getElementById('page')!;

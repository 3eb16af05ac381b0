// GraphiQL and the inspector: a shell of HTML each, and what the build made of browser/.
import { readFile } from 'node:fs/promises';
import { etagOf, isKnown } from './etags.ts';
import type { PageSettings } from './inspector/report.ts';

/** The same folder from src/server and from dist/server. */
const ASSETS = new URL('../../dist/browser/', import.meta.url);

const POLICY =
  "default-src 'none'; script-src 'self'; connect-src 'self'; img-src data:; base-uri 'none'; " +
  "form-action 'none'; frame-ancestors 'none'";

const PAGES = {
  graphiql: {
    title: 'GraphiQL',
    policy: `${POLICY}; style-src 'self' 'unsafe-inline'; font-src data:`,
  },
  inspector: {
    title: 'Pashmina inspector',
    policy: `${POLICY}; style-src 'self'; require-trusted-types-for 'script'`,
  },
};

const TYPES = { js: 'text/javascript', css: 'text/css' };

const escapeHtml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** A response, to be made with Yoga's own classes. */
export interface Reply extends ResponseInit {
  readonly body: string | null;
}

/** A page's assets are at its own path, so mounting that one path is enough. */
export class Page {
  readonly #name: keyof typeof PAGES;
  readonly #settings: PageSettings;
  readonly #assets = new Map<string, { text: string; etag: string }>();

  constructor(name: keyof typeof PAGES, settings: PageSettings) {
    this.#name = name;
    this.#settings = settings;
  }

  /** The page, or with `?asset=js` or `?asset=css`, that part of it. */
  async reply(request: Request, asset: string | null): Promise<Reply> {
    if (asset === null) return this.#html();
    if (asset !== 'js' && asset !== 'css') return { status: 404, body: null };
    const { text, etag } = this.#assets.get(asset) ?? (await this.#read(asset));
    const headers = { ...headersOf(TYPES[asset]), etag };
    const unchanged = isKnown(etag, request.headers.get('if-none-match'));
    return { status: unchanged ? 304 : 200, headers, body: unchanged ? null : text };
  }

  async #read(asset: string): Promise<{ text: string; etag: string }> {
    const text = await readFile(new URL(`${this.#name}.${asset}`, ASSETS), 'utf8');
    return this.#assets.set(asset, { text, etag: etagOf(text) }).get(asset)!;
  }

  #html(): Reply {
    const { title, policy } = PAGES[this.#name];
    const body = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="?asset=css">
<script type="module" src="?asset=js"></script>
<body data-settings="${escapeHtml(JSON.stringify(this.#settings))}">
<div id="page">Loading ${title}…</div>
`;
    const own = { 'content-security-policy': policy, vary: 'Accept' };
    return { headers: { ...headersOf('text/html'), ...own }, body };
  }
}

const headersOf = (type: string): Record<string, string> => ({
  'content-type': `${type}; charset=utf-8`,
  'cache-control': 'no-cache',
  'x-content-type-options': 'nosniff',
});

import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { findBinary, has } from '../support/machine.ts';
import { useLibrary } from './library.ts';

const library = useLibrary();

test('the endpoint shows GraphiQL only to a browser that sends no query, if it is on', async () => {
  const headers = { accept: 'text/html, */*' };
  const typeOf = async ({ send }, path) =>
    (await send({ method: 'GET', path, headers })).headers['content-type'];
  const on = await library.start();
  expect(await typeOf(on, '/graphql')).toContain('html');
  expect(await typeOf(on, '/graphql?query={__typename}')).toContain('json');
  expect(await typeOf(await library.start({ graphiql: false }), '/graphql')).toContain('json');
  expect((await on.send({ method: 'GET', path: '/graphql?asset=../index.js' })).status).toBe(404);
});

// The pages are those of the last `npm run build`, which `npm test` runs first.
describe.runIf(has('chromium'))('in Chromium', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: findBinary('chromium'),
      args: [
        '--disable-background-networking',
        '--disable-component-update',
        '--disable-sync',
        '--no-first-run',
        '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
      ],
    });
  });
  afterAll(() => browser.close());

  /** `trouble` lists what the console complained of, and any request to another origin. */
  async function open(path, options) {
    const { origin } = await library.start(options);
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    const trouble = [];
    page.on('pageerror', (error) => trouble.push(error.message));
    page.on('console', (message) => message.type() === 'error' && trouble.push(message.text()));
    page.on('request', (request) => {
      const url = request.url();
      if (!url.startsWith(origin) && !url.startsWith('data:')) trouble.push(url);
    });
    const response = await page.goto(origin + path);
    const run = async (name) => {
      await page.getByRole('button', { name: `Run ${name}` }).click();
      await page.locator('main[aria-busy=false]').waitFor();
    };
    const type = (name, text) => page.getByRole('textbox', { name }).fill(text);
    const textOf = (name) => page.getByRole('region', { name }).innerText();
    return { page, trouble, response, run, type, textOf };
  }

  test.each([
    ['one made from the schema', {}, '"name": "Ada"'],
    [
      'the given one',
      { endpoint: '/api', graphiql: { defaultQuery: '{ members { nickname } }' } },
      '"ada"',
    ],
  ])(
    'GraphiQL opens on a working example, %s, and loads nothing else',
    async (_, options, text) => {
      const { page, trouble } = await open(options.endpoint ?? '/graphql', options);
      await page.locator('.graphiql-execute-button').click();
      await page.locator('.result-window', { hasText: text }).waitFor();
      await page.getByRole('button', { name: 'Show Documentation Explorer' }).click();
      await page.locator('.graphiql-doc-explorer', { hasText: 'Contract' }).waitFor();
      expect(trouble).toEqual([]);
    },
  );

  test('a newcomer runs the query, the mutation and the query, and sees one branch refill', async () => {
    const { page, trouble, run, textOf } = await open('/inspector');
    const rows = async (status) =>
      (await page.locator(`.branch.${status} > summary`).allInnerTexts()).map((text) =>
        text.replace(/\s/g, ''),
      );
    await run('query');
    expect(await rows('hit')).toEqual([]);
    await run('mutation');
    expect(await textOf('Latest changes')).toContain('Book 1 updated (title)');
    await run('query');
    const reason = 'filledstale:Book1updated(title)';
    expect(await rows('filled')).toEqual(
      ['dataQuery', '0Author', '0Book'].map((row) => row + reason),
    );
    expect(await rows('hit')).toEqual(['1Bookhit', '1Authorhit', '0Bookhit']);
    expect(await textOf('Response')).toContain('"A new title"');
    expect(await textOf('SQL')).toContain('t0."title"');
    expect(await textOf('Time a level')).toMatch(/Level 2\s+[\d.]+ ms/);
    expect(await textOf('Hit rate by type')).toMatch(/Book\s+\d+%/);
    expect(await page.locator('.tour .done').count()).toBe(3);
    expect(trouble).toEqual([]);
  });

  test('headers make one a viewer, and markup from anywhere stays text', async () => {
    const markup = `'"></body><img src=x onerror=alert(1)></script>`;
    const defaultQuery = `# ${markup}\n{ books { title wholesalePrice } }`;
    await library.sql(`update book set title = $$${markup}$$ where id = 70707`);
    const { page, trouble, response, run, type, textOf } = await open('/inspector', {
      graphiql: { defaultQuery },
    });
    expect(await page.getByRole('textbox', { name: 'Query' }).inputValue()).toBe(defaultQuery);
    await run('query');
    expect(await textOf('Response')).toContain('refused');
    expect(await page.locator('body').innerText()).not.toMatch(/70707|onerror/);

    await type('Headers', 'X-Viewer: staff');
    await run('query');
    expect(await textOf('Response')).toContain(JSON.stringify(markup));
    expect(await textOf('Latest changes')).toContain('Book 70707 updated (title)');
    await type('Query', '{ book(id: "<img src=x>") { id } }');
    await run('query');
    expect(await page.getByRole('alert').innerText()).toContain('<img src=x>');
    await type('Headers', 'staff');
    await run('query');
    expect(await page.getByRole('alert').innerText()).toContain('"Name: value"');

    expect([await page.locator('img').count(), trouble]).toEqual([0, []]);
    const policy = response.headers()['content-security-policy'];
    expect(policy).toContain("default-src 'none'");
    expect(policy).not.toContain('unsafe');
  });
});

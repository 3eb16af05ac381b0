// The command line as a user runs it: a process of its own, in a folder outside the checkout.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';

export const ROOT = join(import.meta.dirname, '../..');

const SETTINGS = ['PORT', 'HOST', 'DATABASE_URL', 'DATA_DIR', 'CACHE_URL', 'NODE_ENV'];

/** A schema file with one table, for tests that are not about the cookbook. */
export const NOTES = `import { defineEntity, p } from '@mikro-orm/core';
import { defineConfig, mutation, representation } from 'pashmina';

const Note = defineEntity({
  name: 'Note',
  properties: { id: p.integer().primary(), text: p.text() },
});

const NoteRep = representation(
  Note,
  (rep) => ({
    id: rep({ base: true }),
    text: rep(),
  }),
  { one: 'note', many: 'notes' },
);

export default defineConfig({
  entities: [Note],
  representations: [NoteRep],
  mutations: {
    addNote: mutation({
      args: { text: 'String!' },
      returns: NoteRep,
      run: (args, { em }) => em.create(Note, args),
    }),
  },
  seed: (em) => em.create(Note, { text: 'first' }),
});
`;

/** A folder that lasts until the test ends, as does every process started in it. */
export function project(files = {}) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'pashmina-cli-')));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));

  const write = (path, contents) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), contents);
  };
  for (const [path, contents] of Object.entries(files)) write(path, contents);

  function start(args, settings = {}) {
    const inherited = Object.entries(process.env).filter(([name]) => !SETTINGS.includes(name));
    const env = { ...Object.fromEntries(inherited), ...settings };
    const child = spawn(process.execPath, [join(ROOT, 'src/cli/main.ts'), ...args], {
      cwd: folder,
      env,
    });
    const output = { stdout: '', stderr: '' };
    let unread = '';
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
        unread += text;
        child.emit('output');
      });
    }
    const ended = once(child, 'close').then(([status]) => ({ status, ...output }));
    const stop = (signal = 'SIGTERM') => {
      child.kill(signal);
      return ended;
    };
    onTestFinished(async () => void (await stop()));

    /** The next match in what the process prints. */
    async function prints(pattern) {
      for (
        let over = false;
        ;
        over = await Promise.race([once(child, 'output').then(() => false), ended])
      ) {
        const match = pattern.exec(unread);
        if (match) {
          unread = unread.slice(match.index + match[0].length);
          return match;
        }
        if (over) throw new Error(`It ended without printing ${pattern}:\n${unread}`);
      }
    }
    const listening = async () => (await prints(/(http:\S+)\/graphql/))[1];
    return { output, ended, stop, prints, listening, pid: child.pid };
  }

  return {
    folder,
    write,
    read: (path) => readFileSync(join(folder, path), 'utf8'),
    start,
    run: (args, settings = {}) => start(args, settings).ended,
    async serve(settings = {}, ...args) {
      const server = start(['serve', ...args], { PORT: '0', ...settings });
      const origin = await server.listening();
      return { ...server, origin, ask: (query) => ask(origin, query) };
    },
  };
}

export async function ask(origin, query) {
  const response = await fetch(`${origin}/graphql`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query }),
  });
  return response.json();
}

// Commands as they would be typed in one folder, with none of this process's npm or app settings.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { promisify } from 'node:util';

const NOT_INHERITED =
  /^(npm_(package|lifecycle|command|execpath|node_execpath|config_(local_prefix|prefix|allow_scripts)).*|INIT_CWD|NODE|HOST|DATABASE_URL|DATA_DIR|CACHE_URL)$/;

const PATIENCE_MS = 120_000;

async function failure(message: string): Promise<never> {
  await setTimeout(PATIENCE_MS, undefined, { ref: false });
  throw new Error(message);
}

export class Shell {
  readonly folder: string;
  readonly path: string;
  readonly #env: NodeJS.ProcessEnv;

  constructor(folder: string, path: string) {
    this.folder = folder;
    this.path = path;
    const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name));
    this.#env = { ...Object.fromEntries(inherited), PATH: path, PORT: '0' };
  }

  /** Resolves with the standard output, or throws with all that the command printed. */
  async run(command: string, ...args: string[]): Promise<string> {
    try {
      return (await promisify(execFile)(command, args, { cwd: this.folder, env: this.#env }))
        .stdout;
    } catch (error) {
      const { message, stdout } = error as Error & { stdout?: string };
      throw new Error(`${message}\n${stdout ?? ''}`);
    }
  }

  /** Runs `npx pashmina serve` while `use` has its URL, and then sends npx SIGTERM. */
  async serving(use: (url: string) => Promise<void>): Promise<void> {
    const server = spawn('npx', ['pashmina', 'serve'], {
      cwd: this.folder,
      env: this.#env,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    const closed = once(server, 'close');
    const url = new Promise<string>((resolve, reject) => {
      let output = '';
      server.stdout.on('data', (text) => {
        output += text;
        const match = /http:\S+\/graphql/.exec(output);
        if (match) resolve(match[0]);
      });
      server.on('close', () => reject(new Error(`serve ended early:\n${output}`)));
    });
    try {
      await use(await Promise.race([url, failure('serve did not start.')]));
    } finally {
      server.kill('SIGTERM');
      // The pipe closes only when the server itself has gone, and not just npx.
      await Promise.race([closed, failure('serve did not stop.')]);
    }
  }
}

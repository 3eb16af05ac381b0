// Commands as they would be typed in one folder, with none of this process's npm or app settings.
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';

const NOT_INHERITED =
  /^(npm_(package|lifecycle|command|execpath|node_execpath|config_(local_prefix|prefix|allow_scripts)).*|INIT_CWD|NODE|HOST|DATABASE_URL|DATA_DIR|CACHE_URL)$/;

const START_SECONDS = 120;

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

  /** Runs `npx pashmina serve` while `use` has its URL, and then stops it as Ctrl-C would. */
  async serving(use: (url: string) => Promise<void>): Promise<void> {
    const server = spawn('npx', ['pashmina', 'serve'], {
      cwd: this.folder,
      env: this.#env,
      stdio: ['ignore', 'pipe', 'inherit'],
      // In a process group of its own, so that the signal reaches what npx starts.
      detached: true,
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
      setTimeout(reject, START_SECONDS * 1000, new Error('serve did not start.')).unref();
    });
    try {
      await use(await url);
    } finally {
      if (server.exitCode === null) process.kill(-server.pid!, 'SIGINT');
      await closed;
    }
  }
}

// Real server processes on one database.
import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { MikroORM } from '@mikro-orm/postgresql';
import { installTriggers } from '../../src/index.ts';
import { entities, KITCHEN_SQL } from './kitchen.ts';
import type { Postgres } from './postgres.ts';

/** Makes a database with the kitchen's tables, and returns its URL. */
export async function createKitchen(postgres: Postgres, { triggers = true } = {}) {
  const url = await postgres.createDatabase();
  const orm = await MikroORM.init({ entities, clientUrl: url });
  await orm.driver.getConnection().executeDump(KITCHEN_SQL);
  if (triggers) await installTriggers(orm);
  await orm.close();
  return url;
}

/** One process. It exits with the one that started it. */
export class Member {
  /** Whether it should be sent requests, as a load balancer would judge. */
  serving = false;
  /** The end of what it wrote to stderr. */
  output = '';
  readonly #settings: object;
  readonly #agent = new Agent({ keepAlive: true });
  readonly #calls = new Map<number, (reply: { result?: unknown; error?: string }) => void>();
  #child!: ChildProcess;
  #exited!: Promise<unknown>;
  #port = 0;
  #lastCall = 0;

  constructor(settings: object) {
    this.#settings = settings;
  }

  async start(): Promise<this> {
    const file = join(import.meta.dirname, 'fleet-member.ts');
    const child = fork(file, [JSON.stringify(this.#settings)], {
      execArgv: ['--expose-gc'],
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.#child = child;
    child.stderr!.on('data', (chunk) => {
      this.output = `${this.output}${chunk}`.slice(-4000);
    });
    child.on('message', (reply: { id: number }) => this.#calls.get(reply.id)?.(reply));
    this.#exited = new Promise((resolve) => child.on('close', resolve)).then(() => {
      this.serving = false;
      for (const settle of this.#calls.values()) settle({ error: 'The process ended.' });
    });
    const [address] = await Promise.race([once(child, 'message'), this.#exited.then(() => [])]);
    if (!address) throw new Error(`The server did not start:\n${this.output}`);
    this.#port = address.port;
    this.serving = true;
    return this;
  }

  /** The parsed answer. */
  async ask(query: string, variables?: object) {
    const sent = request({
      agent: this.#agent,
      host: '127.0.0.1',
      port: this.#port,
      path: '/graphql',
      method: 'POST',
      headers: { 'content-type': 'application/json' },
    }).end(JSON.stringify({ query, variables }));
    const [response] = await once(
      sent.on('error', () => {}),
      'response',
    );
    return JSON.parse(await text(response));
  }

  /** Runs one of the commands in fleet-member.ts. */
  call(command: string, argument?: unknown) {
    const id = ++this.#lastCall;
    return new Promise((resolve, reject) => {
      this.#calls.set(id, ({ result, error }) =>
        error ? reject(new Error(error)) : resolve(result),
      );
      this.#child.send({ id, command, argument }, (error) => error && reject(error));
    }).finally(() => this.#calls.delete(id));
  }

  pause(): void {
    this.serving = false;
    this.#child.kill('SIGSTOP');
  }

  resume(): void {
    this.#child.kill('SIGCONT');
    this.serving = true;
  }

  async kill(): Promise<void> {
    this.serving = false;
    this.#child.kill('SIGKILL');
    await this.#exited;
  }
}

/** Starts a process for each set of options. */
export const startFleet = (url: string, options: readonly object[]): Promise<Member[]> =>
  Promise.all(options.map((each) => new Member({ url, ...each }).start()));

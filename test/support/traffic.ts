// Concurrent readers and raw SQL writers on a fleet, with every answer checked.
//
// Each chef has one writer, which keeps the list of states that it has put the chef in. Each part
// of an answer must come from a state no older than the last one committed when the request began.
import { setTimeout as pause } from 'node:timers/promises';
import pg from 'pg';
import type { Member } from './fleet.ts';
import { CHEFS, DISHES_EACH } from './kitchen.ts';
import { until } from './server-process.ts';

interface State {
  readonly versions: readonly number[];
  readonly reviews: readonly number[];
}

interface Ledger {
  readonly states: State[];
  /** The index of the last state whose commit was acknowledged. */
  committed: number;
}

export interface TrafficOptions {
  readonly url: string;
  readonly members: readonly Member[];
  /** Send the writes through the members' ORMs, as the ORM log needs. */
  readonly throughOrm?: boolean;
  readonly readers?: number;
  /** Milliseconds that each writer rests after a write. */
  readonly rest?: number;
}

const WRITERS = 4;

const queryOf = (alias: string): string => `query ($id: ID!) {
  chef(id: $id) { ${alias}: id dishes { version } reviews(where: { shown: { eq: true } }) { id } }
}`;

const TRUTH = `select
  array(select version from dish where chef_id = chef.id order by id) as versions,
  array(select id from review where chef_id = chef.id and shown order by id) as reviews
  from chef order by id`;

export class Traffic {
  /** The share of reads that send a query never sent before. */
  novelty = 0.01;
  reads = 0;
  writes = 0;
  readonly stale: string[] = [];
  /** For each error code or message, how many requests ended in it. */
  readonly failures = new Map<string, number>();
  readonly #options: TrafficOptions;
  readonly #pool: pg.Pool;
  #ledgers: Ledger[] = [];
  #readers: Promise<void>[] = [];
  #writers: Promise<void>[] = [];
  #reading = true;
  #writing = false;
  /** No version, review id or alias is used twice, even after a restore. */
  #serial = 0;
  #seed = 5;

  constructor(options: TrafficOptions) {
    this.#options = options;
    this.#pool = new pg.Pool({ connectionString: options.url, max: WRITERS });
    this.#pool.on('error', () => {}).on('connect', (client) => client.on('error', () => {}));
  }

  async start(): Promise<this> {
    await this.#startWriting();
    this.#readers = Array.from({ length: this.#options.readers ?? 4 }, async () => {
      while (this.#reading) await this.#read();
    });
    return this;
  }

  async stop(): Promise<void> {
    this.#reading = false;
    await Promise.all([...this.#readers, this.#stopWriting()]);
    await this.#pool.end();
  }

  /** Resolves after this many more checked reads and acknowledged writes. */
  async flows(reads = 50, writes = 8): Promise<void> {
    const goal = { reads: this.reads + reads, writes: this.writes + writes };
    await until(
      'traffic flows',
      () => this.reads >= goal.reads && this.writes >= goal.writes,
      50_000,
    );
  }

  /** Runs `restore`, which may put the database in any state. Reads go on, unchecked meanwhile. */
  async rewind(restore: () => Promise<unknown>): Promise<void> {
    await this.#stopWriting();
    this.#ledgers = [];
    await restore();
    await this.#startWriting();
  }

  /** The failures so far, which are then forgotten. */
  takeFailures(): Record<string, number> {
    const failures = Object.fromEntries(this.failures);
    this.failures.clear();
    return failures;
  }

  #random(below: number): number {
    this.#seed = (this.#seed * 48_271) % 0x7fffffff;
    return this.#seed % below;
  }

  #member(): Member {
    const { members } = this.#options;
    const serving = members.filter((member) => member.serving);
    return serving[this.#random(serving.length)] ?? members[0]!;
  }

  async #read(): Promise<void> {
    const id = 1 + this.#random(CHEFS);
    const novel = this.#random(1000) < 1000 * this.novelty;
    const ledger = this.#ledgers[id];
    const since = ledger?.committed;
    const answer = await this.#member()
      .ask(queryOf(novel ? `id${++this.#serial}`.padEnd(200, '_') : 'id'), { id })
      .catch((error) => ({ errors: [{ message: error.code ?? error.message }] }));
    if (answer.errors) {
      const why = answer.errors[0].extensions?.code ?? answer.errors[0].message;
      this.failures.set(why, (this.failures.get(why) ?? 0) + 1);
      return pause(10);
    }
    if (!ledger || ledger !== this.#ledgers[id]) return;

    this.reads++;
    const allowed = ledger.states.slice(since);
    const { dishes, reviews } = answer.data.chef;
    const shown = reviews.map((review) => review.id).join();
    const fresh =
      dishes.length === DISHES_EACH &&
      dishes.every(({ version }, at) => allowed.some(({ versions }) => versions[at] === version)) &&
      allowed.some((state) => state.reviews.join() === shown);
    if (!fresh) this.stale.push(JSON.stringify({ answer, allowed }));
  }

  async #startWriting(): Promise<void> {
    const states = await this.#insist(async () => (await this.#pool.query<State>(TRUTH)).rows);
    this.#serial = Math.max(this.#serial, ...states.flatMap((s) => [...s.versions, ...s.reviews]));
    this.#ledgers = states.map((state) => ({ states: [state], committed: 0 }));
    this.#writing = true;
    this.#writers = Array.from({ length: WRITERS }, async (_, writer) => {
      while (this.#writing) {
        await this.#write(1 + writer + WRITERS * this.#random(CHEFS / WRITERS));
        await pause(this.#options.rest ?? 20);
      }
    });
  }

  async #stopWriting(): Promise<void> {
    this.#writing = false;
    await Promise.all(this.#writers);
  }

  async #write(chef: number): Promise<void> {
    const ledger = this.#ledgers[chef]!;
    const [state, ...statements] = this.#step(chef, ledger.states.at(-1)!);
    ledger.states.push(state);
    for (const sql of statements) {
      await this.#insist(() =>
        this.#options.throughOrm ? this.#member().call('sql', sql) : this.#pool.query(sql),
      );
    }
    ledger.committed++;
    this.writes++;
  }

  /** The next state, and statements that lead to it however often each is run. */
  #step(chef: number, state: State): [State, ...string[]] {
    const serial = ++this.#serial;
    const at = this.#random(DISHES_EACH);
    const update = `update dish set version = ${serial} where id = ${chef * DISHES_EACH + at}`;
    const updated = { ...state, versions: state.versions.with(at, serial) };
    const kind = this.#random(8);
    if (kind < 3) return [updated, update];
    // These commit out of order, or not at all.
    if (kind === 3) return [updated, `${update}; select pg_sleep(0.01)`];
    if (kind === 4) return [state, `begin; ${update}; select pg_sleep(0.01); rollback`];

    const [oldest, ...others] = state.reviews;
    if (others.length >= 2) {
      return [{ ...state, reviews: others }, `delete from review where id = ${oldest}`];
    }
    const reviewed = { ...state, reviews: [...state.reviews, serial] };
    const insert = (owner: number | null, shown: boolean): string =>
      `insert into review (id, chef_id, shown) values (${serial}, ${owner}, ${shown}) on conflict do nothing`;
    const set = (change: string): string => `update review set ${change} where id = ${serial}`;
    if (kind === 5) return [reviewed, insert(chef, true)];
    if (kind === 6) return [reviewed, insert(null, true), set(`chef_id = ${chef}`)];
    return [reviewed, insert(chef, false), set('shown = true')];
  }

  /** Tries until the database takes it. */
  async #insist<T>(work: () => Promise<T>): Promise<T> {
    for (const deadline = Date.now() + 50_000; ; await pause(20)) {
      try {
        return await work();
      } catch (error) {
        if (Date.now() > deadline) throw error;
      }
    }
  }
}

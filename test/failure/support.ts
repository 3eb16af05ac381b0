import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { createKitchen, type Member, startFleet } from '../support/fleet.ts';
import { type Postgres, startPostgres } from '../support/postgres.ts';
import { until } from '../support/server-process.ts';
import { Traffic } from '../support/traffic.ts';

/** Traffic never writes to this dish. */
export const QUIET = '{ dish(id: 0) { version } }';
export const setVersion = (version: number) =>
  `mutation { setVersion(id: 0, version: ${version}) { version } }`;
export const versionOn = async (member: Member) => (await member.ask(QUIET)).data.dish.version;

/** One server for the whole file. */
export function usePostgres(settings?: Record<string, string>): () => Postgres {
  let postgres: Postgres;
  beforeAll(async () => {
    postgres = await startPostgres(settings);
  });
  afterAll(() => postgres.stop());
  return () => postgres;
}

interface Setup {
  /** The options of each process. */
  readonly options: readonly object[];
  readonly via?: (url: string) => string;
  readonly stop?: () => unknown;
}

/** Processes under traffic for a suite's tests, each of which fails on any stale or failed read. */
export function useFleet(postgres: () => Postgres, log: string, setUp: () => Promise<Setup>) {
  const fleet = {} as { url: string; members: Member[]; traffic: Traffic };
  let setup: Setup;
  beforeAll(async () => {
    setup = await setUp();
    const direct = await createKitchen(postgres(), { triggers: log === 'postgres' });
    const url = setup.via?.(direct) ?? direct;
    const members = await startFleet(url, setup.options);
    const traffic = await new Traffic({ url, members, throughOrm: log === 'orm' }).start();
    Object.assign(fleet, { url: direct, members, traffic });
    await traffic.flows();
  });
  afterEach(async () => {
    await fleet.traffic.flows();
    expect(fleet.traffic.stale.splice(0)).toEqual([]);
    expect(fleet.traffic.takeFailures()).toEqual({});
  });
  afterAll(async () => {
    await fleet.traffic?.stop();
    await Promise.all(fleet.members?.map((member) => member.kill()) ?? []);
    await setup.stop?.();
  });
  return fleet;
}

/** Waits until each process, in a stretch of traffic, both stores answers and finds them again. */
export async function caches(members: readonly Member[]): Promise<void> {
  const counts = async (member) => (await member.call('stats')).kinds.response ?? { hits: 0 };
  const resumes = async (member) => {
    const { hits } = await counts(member);
    await until('answers come from the cache', async () => (await counts(member)).hits > hits + 5);
  };
  await Promise.all(members.map(resumes));
}

import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { connectRedis } from '../../src/cache/stores/redis-connection.ts';
import { Follower } from '../../src/changes/follower.ts';
import { RedisLog } from '../../src/changes/redis-log.ts';
import { tags } from '../../src/changes/tags.ts';
import { has } from '../support/machine.ts';
import { type Redis, startRedis, startRedisCluster } from '../support/redis.ts';
import { until } from '../support/server-process.ts';
import { falsified, groups } from './support.ts';

const ENTRIES = { a: [tags.label('a')], b: [tags.label('b')] };
const BOTH = ['a', 'b'];
const A = [{ op: 'label', label: 'a' }] as const;
const STREAM = '{pashmina-log:test}:stream';

describe.runIf(has('redis-server'))('the log in a Redis stream', () => {
  let redis: Redis;
  let now = 0;
  let writer: RedisLog;
  let reader: Follower;
  const opened: RedisLog[] = [];
  const after = (write) => falsified(reader, ENTRIES, write);

  function open(options = {}, url = redis.url) {
    const settings = { name: 'test', onError() {}, clock: () => now, ...options };
    opened.push(new RedisLog(connectRedis(url), settings));
    return new Follower(opened.at(-1)!, { groups, maxStaleness: 0 });
  }
  const commit = async (changes) => (await writer.announce(changes))(changes);
  const recovered = (follower) =>
    until('the log is read again', () => {
      now += 1000;
      return follower.poll().catch(() => false);
    });

  beforeAll(async () => {
    redis = await startRedis();
  });
  afterAll(() => redis.stop());
  beforeEach(async () => {
    await redis.flush();
    [reader, writer] = [open(), open().log];
  });
  afterEach(() => Promise.all(opened.splice(0).map((log) => log.close())));

  it('carries a commit to another process, once', async () => {
    expect(await after(() => commit(A))).toEqual(['a']);
    expect(await after(() => {})).toEqual([]);
  });

  it('keeps logs with other names apart', async () => {
    expect(await after(() => open({ name: 'other' }).publish(A))).toEqual([]);
  });

  it('works in a cluster', async () => {
    const cluster = await startRedisCluster(2);
    const [one, other] = [open({}, cluster.url), open({}, cluster.url)];
    const stale = await falsified(one, ENTRIES, () => other.publish(A)).finally(cluster.stop);
    expect(stale).toEqual(['a']);
  });

  it('distrusts what an announced commit touches, until it is published', async () => {
    const publish = await writer.announce(A);
    expect(await after(() => {})).toEqual(['a']);
    expect(await after(() => publish(A))).toEqual(['a']);
    expect(await after(() => {})).toEqual([]);
  });

  it("publishes a dead writer's commit when its lease ends", async () => {
    expect(await after(() => open({ lease: 0 }).log.announce(A))).toEqual(['a']);
    expect(await after(() => {})).toEqual([]);
  });

  it("lets a new process judge another's entries, back to the trimming", async () => {
    const old = await reader.poll();
    await writer.publish([{ op: 'label', label: 'b' }]);
    const recent = await reader.poll();
    await writer.publish(A);
    await redis.command('xtrim', STREAM, 'maxlen', 1);
    const fresh = open();
    await fresh.poll();
    const falseAt = (stamp) => BOTH.filter((e) => fresh.history.changeUnseenBy(stamp, ENTRIES[e]));
    expect([falseAt(recent), falseAt(old)]).toEqual([['a'], BOTH]);
  });

  it.each([
    ['flushed', ['flushall']],
    ['trimmed', ['xtrim', STREAM, 'maxlen', 0]],
    ['short of one entry', ['xdel', STREAM, '1-0']],
    ['rid of the stream', ['del', STREAM]],
    ['rid of the state', ['del', '{pashmina-log:test}:state']],
  ])('drops every entry when Redis is %s, and goes on', async (_, command) => {
    const stale = await after(async () => {
      await commit(A);
      await redis.command(...command);
      await commit([]);
    });
    expect(stale).toEqual(BOTH);
    expect(await after(() => commit(A))).toEqual(['a']);
  });

  it('starts a new epoch after a restore, for a process that never saw the loss', async () => {
    const { epoch } = await reader.poll();
    const dump = await redis.dump();
    await commit(A);
    await redis.restore(dump);
    expect((await open().poll()).epoch).not.toBe(epoch);
  });

  it('starts a new epoch when an old dump is loaded with no restart', async () => {
    const stale = await after(async () => {
      await redis.command('copy', '{pashmina-log:test}:state', 'old');
      await commit(A);
      await reader.poll();
      await redis.command('rename', 'old', '{pashmina-log:test}:state');
    });
    expect(stale).toEqual(BOTH);
  });

  it('goes on in a full server', async () => {
    await redis.command('config', 'set', 'maxmemory', 1);
    const stale = await after(() => commit(A));
    expect(await redis.command('set', 'key', 'value')).toContain('OOM');
    await redis.command('config', 'set', 'maxmemory', 0);
    expect(stale).toEqual(['a']);
  });

  it('cannot be read on a server that refuses writes', async () => {
    await reader.poll();
    await redis.command('config', 'set', 'min-replicas-to-write', 1);
    await expect(reader.poll()).rejects.toThrow('NOREPLICAS');
    await redis.command('config', 'set', 'min-replicas-to-write', 0);
  });

  it('lets a write through an outage, and makes up for it afterwards', async () => {
    const stale = await after(async () => {
      await commit([]);
      await redis.freeze();
      await expect(reader.poll()).rejects.toThrow('did not answer');
      await commit(A);
      await commit(A);
      await expect(writer.publish(A)).rejects.toThrow('is away');
      await redis.thaw();
      await until('Redis is back', () =>
        reader.poll().catch((e) => /a moment ago/.test(e.message)),
      );
      await recovered(reader);
    });
    expect(stale).toEqual(BOTH);
    await until('the writer is back', () =>
      writer.publish([]).then(
        () => true,
        () => false,
      ),
    );
    expect(await after(() => {})).toEqual([]);
  });

  it('stays bounded, and expires when unused', async () => {
    for (let round = 0; round < 60; round++) {
      await Promise.all(Array.from({ length: 200 }, () => writer.publish(A)));
    }
    expect(Number(await redis.command('xlen', STREAM))).toBeLessThan(10_200);
    expect(await redis.command('info', 'keyspace')).toContain('keys=2,expires=2');
  });
});

import { execFile } from 'node:child_process';
import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { inspect, promisify } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseRedisUrl } from '../../../src/cache/stores/redis-url.ts';
import { storeFromUrl } from '../../../src/cache/stores/url.ts';
import { freePort } from '../../support/machine.ts';
import { item, timed } from './support.ts';

function scratch(): string {
  const folder = mkdtempSync(join(tmpdir(), 'pashmina url '));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

describe('storeFromUrl', () => {
  it('makes a file store', async () => {
    const folder = scratch();
    await (await storeFromUrl(pathToFileURL(folder).href)).set([item('a')]);
    expect(readdirSync(folder)).toHaveLength(1);
  });

  it.each([
    'redis://%',
    'rediss://%',
    'redis+cluster://%',
    'redis+sentinel://%/name',
    'memcached://%',
  ])('accepts %s while the server is down, and closes promptly', async (form) => {
    const store = await storeFromUrl(form.replace('%', `127.0.0.1:${await freePort()}`));
    await expect(store.get(['a'])).rejects.toThrow();
    expect(await timed(() => store.close?.())).toBeLessThan(500);
  });

  it.each([
    'hunter2',
    'http://:hunter2@host',
    'redis://:hunter2@',
    'redis://:hunter2@host:99999',
    'redis://:hunter2@one,two',
    'redis://:hunter2@host/name',
    'redis://:hunter2%@host',
    'redis://user:1/hunter2@host',
    'redis://user:1?hunter2@host',
    'redis://host?password=hunter2',
    'redis+cluster://:hunter2@host/1',
    'redis+sentinel://:hunter2@host',
    'memcached://user:hunter2@host',
    'memcached://[::1]',
    'file://user:hunter2@host/path',
    'file://relative/path',
    'file:///path?maxBytes=1',
    'file://',
  ])('refuses %s without repeating the password', async (url) => {
    const error = await storeFromUrl(url).catch((error) => error);
    expect(error).toMatchObject({ code: 'BAD_CONFIG' });
    expect(inspect(error)).not.toContain('hunter2');
  });

  it('names the package to install', async () => {
    // A copy of the source, out of reach of node_modules.
    const folder = scratch();
    for (const path of ['errors.ts', 'cache/stores']) {
      cpSync(join(import.meta.dirname, '../../../src', path), join(folder, path), {
        recursive: true,
      });
    }
    writeFileSync(join(folder, 'package.json'), '{ "type": "module" }');
    const script = `
      import { storeFromUrl } from './cache/stores/url.ts';
      for (const url of ['redis://host', 'memcached://host']) {
        await storeFromUrl(url).catch((error) => console.log(error.code, error.message));
      }`;
    const args = ['--input-type=module', '-e', script];
    const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: folder });
    expect(stdout.trim().split('\n')).toEqual([
      expect.stringMatching(/^MISSING_PACKAGE .*npm install ioredis$/),
      expect.stringMatching(/^MISSING_PACKAGE .*npm install memcache-client$/),
    ]);
  });
});

describe('parseRedisUrl', () => {
  it('reads every part of a Sentinel URL', () => {
    const query = 'sentinelUsername=watcher&sentinelPassword=a+b=';
    expect(parseRedisUrl(`rediss+sentinel://me:p%2F@ss@one,[::1]:7/cache/2?${query}`)).toEqual({
      kind: 'sentinel',
      tls: true,
      addresses: [
        { host: 'one', port: 26379 },
        { host: '::1', port: 7 },
      ],
      username: 'me',
      password: 'p/@ss',
      name: 'cache',
      db: 2,
      sentinelUsername: 'watcher',
      sentinelPassword: 'a+b=',
    });
  });
});

import { writeFileSync } from 'node:fs';
import { startRedis } from '../test/support/redis.ts';
import { startDatabases } from './harness/databases.ts';
import { writeRequests } from './harness/load.ts';
import { WORKLOADS } from './workloads/workloads.ts';

const d = await startDatabases();
const r = await startRedis();
writeFileSync(
  '/tmp/dev.json',
  JSON.stringify({ databaseUrl: (await d.copy()).url, redisUrl: r.url }),
);
for (const [n, w] of Object.entries(WORKLOADS)) writeRequests(`/tmp/req-${n}`, w.make().sequence);
process.on('SIGTERM', async () => {
  await r.stop();
  await d.stop();
  process.exit();
});
setInterval(() => {}, 1e6);

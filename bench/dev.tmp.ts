import { readFileSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { applyLoad } from './harness/load.ts';
import { SERVERS } from './servers/catalog.ts';

const [name, workload, prof] = process.argv.slice(2);
const spec = SERVERS[name];
const { create } = await import(`./servers/${spec.module}`);
const { http } = await create({
  ...JSON.parse(readFileSync('/tmp/dev.json', 'utf8')),
  ...spec.options,
});
await new Promise((d) => http.listen(0, '127.0.0.1', d));
const url = `http://127.0.0.1:${http.address().port}/graphql`;
let offset = Math.floor(Math.random() * 1e6);
const run = async (seconds) => {
  const c = process.cpuUsage();
  const r = await applyLoad(url, {
    requests: `/tmp/req-${workload}`,
    offset,
    seconds,
    connections: 8,
    inspect: false,
  });
  offset += r.sent;
  const u = process.cpuUsage(c);
  return `${Math.round(r.answered / r.seconds)}/s ${Math.round(u.user / r.answered)}+${Math.round(u.system / r.answered)}us${r.failed ? ' FAILED' : ''}`;
};
const out = [await run(3), await run(2)];
const s = new Session();
if (prof) {
  s.connect();
  await s.post('Profiler.enable');
  await s.post('Profiler.setSamplingInterval', { interval: 400 });
  await s.post('Profiler.start');
}
out.push(await run(2));
if (prof)
  writeFileSync('/tmp/p.cpuprofile', JSON.stringify((await s.post('Profiler.stop')).profile));
console.log(name, workload, out.join(' | '));
process.exit();

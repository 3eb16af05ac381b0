// The entry point of every server's process. A failed command ends it, which the harness reports.
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { Session } from 'node:inspector/promises';
import { flushCompileCache } from 'node:module';
import type { AddressInfo } from 'node:net';
import type { Commands, Created } from './contract.ts';

const STATUS = '/proc/self/status';

// On Linux `maxRSS` starts at the parent's figure, so the process's own mark is preferred.
function peakKilobytes(): number {
  if (!existsSync(STATUS)) return process.resourceUsage().maxRSS;
  return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, 'utf8'))![1]);
}

const inspector = new Session();
let server: Created;

const commands: Commands = {
  async listen(module, options) {
    server = await (await import(module)).create(options);
    // Node would do this on a clean exit, but the harness kills its servers.
    flushCompileCache();
    await once(server.http.listen(0, '127.0.0.1'), 'listening');
    return (server.http.address() as AddressInfo).port;
  },
  async invalidate() {
    await server.invalidate!();
  },
  async settle() {
    server.settle!();
  },
  async memory() {
    // Buffers freed by one collection leave the count only after the next.
    gc!();
    gc!();
    const { heapUsed, external } = process.memoryUsage();
    return { peak: peakKilobytes() * 1024, retained: heapUsed + external };
  },
  async startProfile() {
    inspector.connect();
    await inspector.post('Profiler.enable');
    await inspector.post('Profiler.start');
  },
  async saveProfile(path) {
    const { profile } = await inspector.post('Profiler.stop');
    inspector.disconnect();
    writeFileSync(path, JSON.stringify(profile));
  },
};

process.on('message', async ({ name, args }: { name: keyof Commands; args: unknown[] }) => {
  process.send!({ result: await Reflect.apply(commands[name], commands, args) });
});
process.on('disconnect', () => process.exit());

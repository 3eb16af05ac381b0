#!/usr/bin/env node
// Exit codes: 0 for success, 1 for a failure, 2 for a command line that makes no sense.
import module from 'node:module';
import { type Command, HELP, parseCommand, UsageError } from './arguments.ts';
import { explain } from './explain.ts';
import { ownManifest } from './own-package.ts';

// Each command is loaded on use, so that --help does not wait for MikroORM.
async function run(command: Command): Promise<void> {
  switch (command.name) {
    case 'help':
      return console.log(HELP);
    case 'version':
      return console.log(ownManifest().version);
    case 'init':
      return (await import('./init.ts')).init(command.fromDb);
    case 'schema':
      return (await import('./schema.ts')).schema(command);
    case 'triggers':
      return (await import('./triggers.ts')).triggers(command.action, command.file);
    case 'serve':
      if (command.watch) return (await import('./watch.ts')).watch(command.file);
      return (await import('./serve.ts')).serve(command.file);
  }
}

// Node 22 and later can keep what they compile, which shortens each restart under --watch.
module.enableCompileCache?.();

// A reader such as `head` may leave before the output ends.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
});

let status = 0;
try {
  await run(parseCommand(process.argv.slice(2)));
} catch (error) {
  console.error(`pashmina: ${explain(error)}`);
  status = error instanceof UsageError ? 2 : 1;
}
// A schema file may hold a timer or a socket of its own, which must not keep the command alive.
// Pipes are written asynchronously, so they are drained first.
for (const stream of [process.stdout, process.stderr]) {
  await new Promise((done) => stream.write('', done));
}
process.exit(status);

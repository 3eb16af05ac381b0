// From the words of a command line to a command.
import { parseArgs } from 'node:util';

const DEFAULT_FILE = 'schema/index.ts';

export const HELP = `Usage: pashmina <command> [options]

Commands
  init                      Write the cookbook starter into this folder
    --from-db URL           Write a schema for that PostgreSQL database instead
  serve [FILE]              Serve the schema at /graphql
    --watch                 Start again when the schema or .env changes
  schema [FILE]             Print the GraphQL schema (SDL)
    --write                 Save it as schema.graphql, with its base fragments beside it
    --check                 Fail if the saved files are out of date
    --out PATH              Use PATH in place of schema.graphql
  triggers install [FILE]   Add the change log and its triggers to the database
  triggers check [FILE]     Fail if any trigger is missing
  triggers sql [FILE]       Print what install runs, for a migration
  triggers remove [FILE]    Remove the change log and its triggers

  -h, --help                Print this
  -v, --version             Print the version

FILE is ${DEFAULT_FILE} unless given.

Settings, from the environment or .env
  PORT           4000
  HOST           127.0.0.1
  DATABASE_URL   postgresql://…; unset, an embedded database is used
  DATA_DIR       A folder that keeps the embedded database across restarts
  CACHE_URL      memory (the default), none, redis://…, memcached://… or file://…`;

const TRIGGER_ACTIONS = ['install', 'check', 'sql', 'remove'] as const;

export type TriggerAction = (typeof TRIGGER_ACTIONS)[number];

export interface SchemaCommand {
  readonly name: 'schema';
  readonly file: string;
  readonly action: 'print' | 'write' | 'check';
  readonly out: string;
}

export type Command =
  | { readonly name: 'help' | 'version' }
  | { readonly name: 'init'; readonly fromDb: string | undefined }
  | { readonly name: 'serve'; readonly file: string; readonly watch: boolean }
  | { readonly name: 'triggers'; readonly file: string; readonly action: TriggerAction }
  | SchemaCommand;

/** The command line itself is wrong. */
export class UsageError extends Error {
  override readonly name = 'UsageError';

  constructor(problem: string) {
    super(`${problem} See "pashmina --help".`);
  }
}

const OPTIONS = {
  help: { type: 'boolean', short: 'h' },
  version: { type: 'boolean', short: 'v' },
  'from-db': { type: 'string' },
  watch: { type: 'boolean' },
  write: { type: 'boolean' },
  check: { type: 'boolean' },
  out: { type: 'string' },
} as const;

const COMMANDS = new Map([
  ['init', { options: ['from-db'], operands: 0 }],
  ['serve', { options: ['watch'], operands: 1 }],
  ['schema', { options: ['write', 'check', 'out'], operands: 1 }],
  ['triggers', { options: [], operands: 2 }],
]);

/** Throws a `UsageError` for anything that it does not understand. */
export function parseCommand(args: string[]): Command {
  const { values, positionals } = parseWords(args);
  const [name, ...operands] = positionals;
  if (values.help || name === 'help') return { name: 'help' };
  if (values.version) return { name: 'version' };

  const takes = COMMANDS.get(name ?? '');
  if (!takes) {
    const problem = name === undefined ? 'No command was given' : `"${name}" is not a command`;
    throw new UsageError(`${problem}. The commands are ${[...COMMANDS.keys()].join(', ')}.`);
  }
  const stray = Object.keys(values).find((option) => !takes.options.includes(option));
  if (stray) throw new UsageError(`"${name}" does not take --${stray}.`);
  // The extra word is not repeated: it may be a URL with a password.
  if (operands.length > takes.operands) throw new UsageError(`"${name}" got too many arguments.`);

  if (name === 'init') return { name, fromDb: values['from-db'] };
  if (name === 'triggers') {
    const action = TRIGGER_ACTIONS.find((known) => known === operands[0]);
    if (!action) throw new UsageError(`"triggers" needs one of ${TRIGGER_ACTIONS.join(', ')}.`);
    return { name, action, file: operands[1] ?? DEFAULT_FILE };
  }
  const file = operands[0] ?? DEFAULT_FILE;
  if (name === 'serve') return { name, file, watch: values.watch === true };
  if (values.check && values.write) throw new UsageError('Give --check or --write, not both.');
  const action = values.check ? 'check' : values.write || values.out ? 'write' : 'print';
  return { name: 'schema', file, action, out: values.out ?? 'schema.graphql' };
}

const parse = (args: string[]) => parseArgs({ args, options: OPTIONS, allowPositionals: true });

function parseWords(args: string[]): ReturnType<typeof parse> {
  try {
    return parse(args);
  } catch (error) {
    // After its first sentence, Node's message gives advice that does not apply here.
    throw new UsageError(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
}

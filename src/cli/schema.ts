// `pashmina schema`: the SDL and the base fragments, with no database.
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { printSchema } from 'graphql';
import { PashminaError } from '../errors.ts';
import { describeSchema } from '../graphql/schema.ts';
import type { SchemaCommand } from './arguments.ts';
import { baseFragments } from './base-fragments.ts';
import { loadSchemaFile } from './schema-file.ts';
import { loadEnvFile } from './settings.ts';
import { readText } from './text-file.ts';

export async function schema({ file, action, out }: SchemaCommand): Promise<void> {
  loadEnvFile();
  const { model, located } = await loadSchemaFile(file);
  const described = await located(() => describeSchema(model));
  const sdl = printSchema(described);
  if (action === 'print') return console.log(sdl);

  const fragmentsPath = `${out.replace(/\.(graphqls?|gql)$/, '')}.fragments.graphql`;
  const fragments = baseFragments(model, described);
  if (action === 'write') {
    mkdirSync(dirname(out), { recursive: true });
    writeFileSync(out, `${sdl}\n`);
    writeFileSync(fragmentsPath, `${fragments}\n`);
    return console.log(`Wrote ${out} and ${fragmentsPath}.`);
  }
  compare(out, sdl);
  // A project may keep the SDL alone.
  if (existsSync(fragmentsPath)) compare(fragmentsPath, fragments);
  console.log(`${out} is up to date.`);
}

function compare(path: string, wanted: string): void {
  const refuse = (problem: string): never => {
    throw new PashminaError(
      'BAD_CONFIG',
      `${path} ${problem}\nRun this again with --write in place of --check.`,
    );
  };
  if (!existsSync(path)) refuse('does not exist.');
  const saved = readText(path).trimEnd().split('\n');
  const fresh = wanted.split('\n');
  const at = [...fresh, undefined].findIndex((line, index) => line !== saved[index]);
  if (at < 0) return;
  refuse(
    `is out of date, from line ${at + 1}:\n` +
      `- ${saved[at] ?? '(end of file)'}\n+ ${fresh[at] ?? '(end of file)'}`,
  );
}

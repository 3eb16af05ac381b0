import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { arch, availableParallelism, cpus, totalmem, type } from 'node:os';
import { join } from 'node:path';
import { findBinary } from '../../test/support/machine.ts';

/** What a run's figures depend on. */
export interface Machine {
  readonly hardware: string;
  readonly versions: Record<string, string>;
}

const PACKAGES = {
  '../..': ['graphql', 'graphql-yoga', '@mikro-orm/core'],
  '../servers/yoga': ['@graphql-yoga/plugin-response-cache', '@envelop/response-cache-redis'],
  '../servers/graphql16': ['mercurius', 'mercurius-cache', 'postgraphile'],
};

function binaryVersion(name: string): string {
  return /\d+(\.\d+)+/.exec(execFileSync(findBinary(name)!, ['--version']).toString())![0];
}

function packageVersion(folder: string, name: string): string {
  const manifest = join(import.meta.dirname, folder, 'node_modules', name, 'package.json');
  return JSON.parse(readFileSync(manifest, 'utf8')).version;
}

export function describeMachine(): Machine {
  const processor = `${availableParallelism()} cores of ${cpus()[0]?.model.trim()}`;
  const packages = Object.entries(PACKAGES).flatMap(([folder, names]) =>
    names.map((name) => [name, packageVersion(folder, name)]),
  );
  return {
    hardware: `${processor}, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()} ${arch()}`,
    versions: {
      Node: process.versions.node,
      PostgreSQL: binaryVersion('initdb'),
      Redis: binaryVersion('redis-server'),
      ...Object.fromEntries(packages),
    },
  };
}

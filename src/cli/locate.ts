// Finds the line of the user's files that an error is about.
import { existsSync } from 'node:fs';
import { relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { BuildFailure } from 'esbuild';
import { PashminaError } from '../errors.ts';
import { messageOf } from './explain.ts';
import { readText } from './text-file.ts';

interface Finding {
  readonly file: string;
  /** From 1. */
  readonly line: number;
  readonly message?: string;
  readonly missingPackage?: boolean;
}

type Finder = (error: Error, files: readonly string[]) => Finding | undefined;

/** The error again, with the file, the line's number and its text. `files` starts at the entry. */
export function locate(error: unknown, files: readonly string[]): unknown {
  if (!(error instanceof Error)) return error;
  const present = files.filter((file) => existsSync(file));
  for (const find of [bundling, missingExport, declaration, stack]) {
    const found = find(error, present);
    if (!found) continue;
    const { file, line, message = messageOf(error) } = found;
    const text = readText(file).split('\n')[line - 1]?.trim().slice(0, 200) ?? '';
    return new PashminaError(
      found.missingPackage ? 'MISSING_PACKAGE' : 'BAD_DECLARATION',
      `${relative('.', file)}:${line}: ${message}\n\n  ${line} | ${text}`,
      { cause: error },
    );
  }
  // MikroORM's complaints about entities name what is wrong; their stack would only bury that.
  if (error.name !== 'MetadataError') return error;
  return new PashminaError('BAD_DECLARATION', error.message, { cause: error });
}

/** The first match of each pattern in turn, each searched for after the last, as far as they go. */
function search(files: readonly string[], ...patterns: RegExp[]): Finding | undefined {
  for (const file of files) {
    const text = readText(file);
    let at = -1;
    for (const pattern of patterns) {
      const from = Math.max(at, 0);
      const offset = text.slice(from).search(pattern);
      if (offset < 0) break;
      at = from + offset;
    }
    if (at >= 0) return { file, line: text.slice(0, at).split('\n').length };
  }
  return undefined;
}

const literally = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

const bundling: Finder = (error) => {
  const [first] = (error as Partial<BuildFailure>).errors ?? [];
  if (!first?.location) return undefined;
  const place = { file: resolve(first.location.file), line: first.location.line };
  const name = /^Could not resolve "((?:@[\w.-]+\/)?\w[\w.-]*)/.exec(first.text)?.[1];
  if (!name) return { ...place, message: first.text };
  const message = `The package ${name} is not installed. Install it with: npm install ${name}`;
  return { ...place, message, missingPackage: true };
};

/** Only Node knows what a package exports, and it reports the place in the bundle. */
const missingExport: Finder = ({ message }, files) => {
  const name = /(?:does not provide an export named|^Named export) '(.+?)'/.exec(message)?.[1];
  const found = name && search(files, new RegExp(`import[^;'"]*\\b${literally(name)}\\b`));
  return found ? { ...found, message: `This package has no export named "${name}".` } : undefined;
};

/** Declarations are checked after their file has run, but the errors start with `Type.field`. */
const declaration: Finder = (error, files) => {
  const { name, message, code } = error as NodeJS.ErrnoException;
  const [, type, field] = /^(\w+)(?:\.(\w+))?/.exec(message) ?? [];
  if (!type || (code !== 'BAD_DECLARATION' && name !== 'MetadataError')) return undefined;
  const key = new RegExp(`\\b${field ?? '(?!)'}['"]?[!?]?\\s*:`);
  if (type === 'Query' || type === 'Mutation') {
    return search(files, new RegExp(`\\b${field}\\s*[:=]\\s*${type.toLowerCase()}\\(`));
  }
  const named = new RegExp(`\\bname:\\s*['"]${type}['"]|\\bclass ${type}\\b`);
  if (name === 'MetadataError') return search(files, named, key);
  const represented = new RegExp(`\\brepresentation\\(\\s*${type}\\b`);
  return search(files, represented, key) ?? search(files, named);
};

const stack: Finder = (error, files) => {
  for (const frame of error.stack?.split('\n') ?? []) {
    for (const file of files) {
      const place = `(?:${literally(file)}|${literally(pathToFileURL(file).href)}):(\\d+)`;
      const line = new RegExp(place).exec(frame)?.[1];
      if (line) return { file, line: Number(line) };
    }
  }
  return undefined;
};

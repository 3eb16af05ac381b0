// The files that come with this package. src/cli and dist/cli are equally deep.
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const ownPath = (path: string): string =>
  fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const ownManifest = (): { version: string } =>
  JSON.parse(readFileSync(ownPath('package.json'), 'utf8'));

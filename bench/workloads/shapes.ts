// Different ways to ask for an artist's albums and tracks, as the screens of many clients would.
import { type Random, shuffled } from './random.ts';

/** A random subset of `fields`, never empty, in random order, with about one in five aliased. */
function some(fields: readonly string[], random: Random): string[] {
  return shuffled(fields, random)
    .slice(0, 1 + random(fields.length))
    .map((field) => (random(5) === 0 ? `the_${/^\w+/.exec(field)}: ${field}` : field));
}

function shape(random: Random): string {
  const select = (optional: string[], ...always: string[]) =>
    `{ ${shuffled([...some(optional, random), ...always], random).join(' ')} }`;
  const track = select([
    'id',
    'name',
    'composer',
    'milliseconds',
    'bytes',
    `genre ${select(['id', 'name'])}`,
    `mediaType ${select(['id', 'name'])}`,
  ]);
  const album = select(['id', 'title'], `tracks ${track}`);
  return `query ($id: ID!) { artist(id: $id) ${select(['id', 'name'], `albums ${album}`)} }`;
}

/** `count` distinct operations that all reach the same rows. */
export function shapes(count: number, random: Random): string[] {
  const found = new Set<string>();
  while (found.size < count) found.add(shape(random));
  return [...found];
}

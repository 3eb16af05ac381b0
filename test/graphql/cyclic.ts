// Sends cyclic queries to the Chinook database at the given URL, and prints how each was refused.
import { entities, representations } from '../support/chinook.ts';
import { openDatabase, serve } from '../support/harness.ts';

const aliases = Array.from(
  { length: 400 },
  (_, n) => `a${n}: tracks(offset: ${n % 2}) { n${n}: name }`,
);
const QUERIES = [
  '{ genres { tracks { genre { tracks { genre { tracks { name composer } } } } } } }',
  '{ playlists { tracks { playlists { tracks { playlists { tracks { id } } } } } } }',
  `{ albums ${'{ tracks { album '.repeat(10)}{ id }${' } }'.repeat(10)} }`,
  `{ tracks { genre { ${aliases.slice(0, 240).join(' ')} } } }`,
];

const db = await openDatabase(process.argv[2], { entities });
const outcomes: object[] = [];
for (const query of QUERIES) {
  const { ask, oracle, pashmina } = await serve(db, { representations });
  for (const [how, run] of [
    ['cold', ask],
    ['warm', ask],
    ['graphql-js', oracle],
  ] as const) {
    const began = performance.now();
    const { errors } = await run(query);
    outcomes.push({
      how,
      message: errors?.[0]?.message,
      milliseconds: Math.round(performance.now() - began),
    });
  }
  await pashmina.close();
}
await db.close();
console.log(JSON.stringify(outcomes));

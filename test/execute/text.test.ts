import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { holeMarker } from '../../src/execute/markers.ts';
import { Template } from '../../src/execute/template.ts';
import { writer } from '../../src/graphql/leaves.ts';

/** Any UTF-16, halves of pairs included, and often the edges of what JSON escapes. */
const text = fc.string({
  unit: fc
    .oneof(fc.nat(0xffff), fc.nat(0x100), fc.integer({ min: 0xd7fe, max: 0xe001 }))
    .map((code) => String.fromCharCode(code)),
  maxLength: 4,
});

test('a string is written as JSON.stringify writes it', async () => {
  const write = writer('Note.text', { kind: 'leaf', leaf: 'String', nullable: false });
  const property = fc.property(text, (value) => write(value) === JSON.stringify(value));
  await fc.assert(property, { seed: 8, numRuns: 20_000 });
});

test('a template gives the bytes of the whole text, unless they are too many', async () => {
  const property = fc.property(fc.array(fc.tuple(text, text)), (pairs) => {
    const items = pairs.map(([id]) => `${JSON.stringify(id)},${holeMarker('h'.repeat(22), id)}`);
    const template = new Template(`[${items}]`);
    const values = new Map(pairs);
    const inserts = [];
    for (const { parents, places } of template.holes) {
      for (const [index, id] of parents.entries())
        inserts[places[index]] = JSON.stringify(values.get(id));
    }
    const expected = Buffer.from(JSON.stringify(pairs.flatMap(([id]) => [id, values.get(id)])));
    expect(template.fill(inserts, expected.length)).toEqual(expected);
    expect(template.fill(inserts, expected.length - 1)).toBeUndefined();
  });
  await fc.assert(property, { seed: 8, numRuns: 300 });
});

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

test('a string is written as JSON.stringify writes it', () => {
  const write = writer('Note.text', { kind: 'leaf', leaf: 'String', nullable: false });
  const property = fc.property(text, (value) => write(value) === JSON.stringify(value));
  fc.assert(property, { seed: 8, numRuns: 20_000 });
});

test('a template gives the same answer as text and as bytes', () => {
  const property = fc.property(fc.array(fc.tuple(text, text)), (pairs) => {
    const items = pairs.map(([id]) => `${JSON.stringify(id)},${holeMarker('h'.repeat(22), id)}`);
    const template = new Template(`[${items}]`);
    const values = new Map(pairs);
    const inserts = template.holes.flatMap(({ parents, places }) =>
      parents.map((id, index) => ({ text: JSON.stringify(values.get(id)), places: places[index] })),
    );
    const expected = JSON.stringify(pairs.flatMap(([id]) => [id, values.get(id)]));
    expect(template.text(inserts)).toBe(expected);
    expect(template.bytes(inserts)).toEqual(Buffer.from(expected));
  });
  fc.assert(property, { seed: 8, numRuns: 300 });
});

/** The source of entities that refer to one another in rings, each represented four levels deep. */
export function cyclicModel(size: number): string {
  const each = (line: (own: number, next: number, previous: number) => string) =>
    Array.from({ length: size }, (_, n) => line(n, (n + 1) % size, (n + size - 1) % size)).join(
      '\n',
    );
  return `
import { defineEntity, type InferEntity, p } from '@mikro-orm/core';
import { createPashmina, representation } from 'pashmina';
${each(
  (n, next, previous) => `
const E${n} = defineEntity({ name: 'E${n}', properties: {
  id: p.integer().primary(), name${n}: p.string(), createdAt: p.datetime(),
  next: () => p.manyToOne(E${next}), previous: () => p.oneToMany(E${previous}).mappedBy('next'),
} });
const R${n} = representation(E${n}, (rep) => ({
  id: rep({ base: true }), name${n}: rep({ filter: true }), createdAt: rep(), next: rep(), previous: rep({ count: true }),
  size: rep.computed('Int!', { needs: ['previous'], value: (e) => e.previous.length }),
}), { one: 'e${n}' });`,
)}
const { represent } = await createPashmina({ representations: [${each((n) => `R${n},`)}] });
${each(
  (n, next) => `
declare const e${n}: InferEntity<typeof E${n}>;
const shown${n} = await represent(e${n}, ['size', { next: ['name${next}', { previous: [{ next: ['name${next}'] }] }] }]);
shown${n}.next.previous[0]!.next.name${next} satisfies string;`,
)}`;
}

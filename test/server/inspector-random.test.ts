import * as fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { randomOperation, randomWrite } from '../execute/random.ts';
import { ANA, useForum } from '../support/forum.ts';

const forum = useForum();

const nodesOf = (node) => [node, ...(node.children ?? []).flatMap(nodesOf)];

test('any query can be inspected, with its answer unchanged and nothing unlisted named', async () => {
  vi.spyOn(console, 'error').mockImplementation(() => {});
  const { pashmina, ask } = await forum.serve();
  const rolls = await fc.sample(fc.noBias(fc.nat()), { seed: 6, numRuns: 50_000 });
  const dice = (sides) => rolls.pop() % sides;
  const statuses = new Set();
  for (let round = 0; round < 40; round++) {
    const { query, variables } = randomOperation(pashmina.schema, dice);
    const inspect = async () => {
      const response = await pashmina.fetch('http://localhost/graphql?inspect', {
        method: 'POST',
        headers: { 'content-type': 'application/json', 'x-viewer': JSON.stringify(ANA) },
        body: JSON.stringify({ query, variables }),
      });
      const { extensions, ...answer } = await response.json();
      expect(answer).toEqual(await ask(query, { variables, viewer: ANA }));
      if (!answer.data) return undefined;
      const { report, overview } = extensions.inspection;
      const nodes = nodesOf(report.tree);
      for (const { status } of nodes) statuses.add(status);
      const told = JSON.stringify([report.statements, overview, nodes.map(({ miss }) => miss)]);
      expect(told).not.toMatch(/password|email|deleted|kind|published|Post \d|Author \d/);
      return answer.errors ? undefined : report;
    };
    await inspect();
    const warm = await inspect();
    if (warm) expect([warm.tree.status, warm.statements]).toEqual(['hit', []]);
    await forum.db.sql(randomWrite(dice));
    await inspect();
  }
  expect(pashmina.stats().errors).toBe(0);
  expect([...statuses]).toEqual(expect.arrayContaining(['hit', 'filled', 'live', 'refused']));
});

// Changes that the log cannot see for itself.
import type { Change } from '../changes/change-log.ts';
import { PashminaError } from '../errors.ts';
import { splitId } from '../load/ids.ts';
import { sourceOf } from '../load/source.ts';
import { classLabel, tagLabel } from '../representation/computed.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family } from '../representation/model.ts';
import { nameOf } from '../representation/type-refs.ts';
import type { Engine } from './engine.ts';
import type { Session } from './session.ts';

function rowChanges(session: Session, family: Family, id: unknown): Change[] {
  const { names } = sourceOf(session.layout, family);
  if (id === undefined) return names.map((table) => ({ op: 'table', table }));
  const columns = keyColumns(family);
  const values = splitId(session.idOf(family, id), columns.length);
  const after = Object.fromEntries(columns.map((column, index) => [column, values[index]!]));
  return names.map((table) => ({ op: 'touch', table, after }));
}

async function changesOf(engine: Engine, subject: unknown, id: unknown): Promise<Change[]> {
  if (subject === undefined) return [{ op: 'everything' }];
  if (typeof subject === 'string') return [{ op: 'label', label: tagLabel(subject) }];
  const { model } = engine;
  const { of, object } = model.identify(subject);
  if (of?.kind === 'family') {
    return rowChanges(
      await engine.open({ context: {}, cache: false, unscoped: true }),
      of,
      object ?? id,
    );
  }
  if (!of) {
    throw new PashminaError(
      'NO_REPRESENTATION',
      `Cannot invalidate ${nameOf(subject)}. Name an entity, a represented class, or a tag as text.`,
    );
  }
  return [{ op: 'label', label: classLabel(of, object ? of.identity?.(object) : id) }];
}

export async function invalidate(engine: Engine, subject: unknown, id: unknown): Promise<void> {
  const changes = await changesOf(engine, subject, id);
  await engine.publish(changes);
}

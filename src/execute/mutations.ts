// Answering a planned mutation.
import type { Selection, Step } from '../plan/plan.ts';
import { resolve } from './fields.ts';
import { fillHoles } from './holes.ts';
import { isFatal } from './limits.ts';
import type { HandOver, ReadBack } from './read-back.ts';
import { type Answer, answerOf } from './responses.ts';
import type { Session } from './session.ts';
import { showFromMemory } from './shortcut.ts';
import { build } from './tree.ts';
import { Failure, ROOT } from './values.ts';

/** Most results are some columns of one row, and need no tree. */
async function showRow(
  session: Session,
  step: Step,
  id: string,
  handOver: HandOver | undefined,
): Promise<string | undefined> {
  const selection = step.selection!;
  await session.viewer.settle(selection.demands);
  session.markers.expect(selection);
  try {
    if (!handOver?.(session, id)) await session.nodes(selection.type.family!).refill(id);
  } catch (error) {
    // The tree will meet the error again, and knows where to put it.
    if (isFatal(error)) throw error;
  }
  return showFromMemory(session, step, id);
}

/**
 * Runs the selection's one mutation. Its result is read in the session that `reopen` gives, and
 * what that asks of the viewer is asked afterwards.
 */
export async function mutate(
  session: Session,
  selection: Selection,
  reopen: () => Promise<Session>,
  readBack: ReadBack | undefined,
): Promise<Answer> {
  const { viewer } = session;
  const { steps, glue } = selection.shapes.get(selection.type)!;
  const [step] = steps as [Step];
  await viewer.settle(step.call.guards);
  const family = step.selection?.type.family;
  const handOver = family && readBack?.arrange(session, family);
  const value = viewer.refusal(step.call) ?? (await resolve(session, step.call, [ROOT]))[0]!.value;
  const hasRows = family && value !== null && !(value instanceof Failure);
  const reader = hasRows ? await reopen() : session;
  const shown =
    hasRows && typeof value === 'string' ? await showRow(reader, step, value, handOver) : undefined;
  const job = { step, value, owner: selection.type.name };
  const text = await fillHoles(reader, shown ?? (await build(reader, [job]))[0]!.value);
  reader.view?.done();
  return answerOf(reader, selection, `{"data":${glue[0]}${text}${glue[1]}}`);
}

// Answering a planned query, from its response entry if that is true.
import { Entry } from '../cache/entry.ts';
import type { CacheView } from '../cache/view.ts';
import type { Selection, Step } from '../plan/plan.ts';
import { fill, Holed } from './holes.ts';
import { checkSize } from './limits.ts';
import { HOLE } from './markers.ts';
import { type FieldError, propagate } from './propagation.ts';
import { RESPONSES, type Session, type Shared } from './session.ts';
import { buildFromMemory } from './shortcut.ts';
import { build } from './tree.ts';
import { ROOT } from './values.ts';
import type { Viewer } from './viewer.ts';

/** `{"data":…}`, ready to send. A long one is kept as bytes, so that a hit encodes nothing. */
export type Body = string | Buffer;

/** Below this, Node sends text in one write with the headers, which beats sending bytes. */
const LONG = 8192;

const ENVELOPE = '{"data":}'.length;

/** The answer to a query: its body, or where there are errors, parsed data. */
export type Answer = {
  /** It could differ for another viewer. */
  readonly personal: boolean;
  /** See `CacheView.staleFor`. */
  readonly staleFor: number | undefined;
} & (
  | {
      readonly body: Body;
      /** The response entry, if the body is exactly its value. */
      readonly entry: Entry<Body> | undefined;
      readonly errors?: undefined;
    }
  | { readonly data: unknown; readonly errors: readonly FieldError[] }
);

const ready = (text: string): Body => (text.length < LONG ? text : Buffer.from(text));

const hasHoles = ({ holes }: Selection, body: Body): body is string =>
  holes.size > 0 && typeof body === 'string' && body.includes(HOLE);

function responseOf(session: Session, { value, tags, expires }: Entry<string>): Entry<Body> {
  const text = `{"data":${value}}`;
  const isWhole = session.markers.errors.length === 0 && !text.includes(HOLE);
  const until = expires === Infinity ? session.expiry(expires) : expires;
  return new Entry(isWhole ? ready(text) : text, tags, until);
}

/** `entry` is given if the body is exactly its value. */
export function answerOf(
  session: Session,
  selection: Selection,
  body: Body,
  entry?: Entry<Body>,
): Answer {
  const { viewer, view, markers } = session;
  const { personal } = viewer;
  const staleFor = view?.staleFor;
  checkSize(session.shared.limits, body, ENVELOPE);
  if (markers.errors.length === 0) return { personal, staleFor, body, entry };
  const data = body.toString().slice(ENVELOPE - 1, -1);
  return { personal, staleFor, ...propagate(data, selection, markers) };
}

/** `keep` is offered what would spare the entry's next request some work. */
function finish(
  session: Session,
  selection: Selection,
  entry: Entry<Body>,
  keep?: (holed: Holed) => void,
): Answer | Promise<Answer> {
  const { value, derived } = entry;
  if (!hasHoles(selection, value)) return answerOf(session, selection, value, entry);
  session.markers.expect(selection);
  const filled = (holed: Holed): Promise<Answer> =>
    fill(session, holed, ENVELOPE).then((body) => answerOf(session, selection, body));
  if (derived instanceof Holed) return filled(derived);
  return Holed.of(session, value).then((holed) => {
    if (holed.isWhole) keep?.(holed);
    return filled(holed);
  });
}

/** The viewer's answers are in the id, so that all responses are on one shelf. */
const idOf = ({ hash, demands }: Selection, viewer: Viewer): string => hash + viewer.keyOf(demands);

/** The answer, if it is in memory and has no holes. The selection's demands must be settled. */
export function recall(
  { limits, model, observer }: Shared,
  view: CacheView,
  viewer: Viewer,
  selection: Selection,
): Answer | undefined {
  const entry = view.get<Body>(RESPONSES, idOf(selection, viewer));
  if (!entry || hasHoles(selection, entry.value)) return undefined;
  observer.counter('response', model.query.name).hits++;
  checkSize(limits, entry.value, ENVELOPE);
  return { personal: viewer.personal, staleFor: view.staleFor, body: entry.value, entry };
}

/** `root` is the step that leads to the query type. The selection's demands must be settled. */
export function respond(
  session: Session,
  root: Step,
  selection: Selection,
): Answer | Promise<Answer> {
  const id = idOf(selection, session.viewer);
  const shelf = session.responses<Body>(async () => {
    const [built] = await build(session, [
      { step: { ...root, selection }, value: ROOT, owner: '' },
    ]);
    return [responseOf(session, built!)];
  });
  const hit = shelf.glance(id);
  if (hit) return finish(session, selection, hit, (holed) => shelf.annex(id, hit, holed));

  const built = buildFromMemory(session, selection, shelf.welcome(id));
  if (!built) return shelf.get([id]).then(([entry]) => finish(session, selection, entry!));
  const entry = responseOf(session, built);
  shelf.missed(id);
  shelf.put(id, entry);
  return finish(session, selection, entry);
}

// `represent()`: the front end for code that has objects in hand.

import type { Entry } from '../cache/entry.ts';
import { checkOptionNames } from '../errors.ts';
import type { Asking } from '../execute/arrival.ts';
import type { Engine } from '../execute/engine.ts';
import { fillHoles } from '../execute/holes.ts';
import { checkSize } from '../execute/limits.ts';
import { firstError } from '../execute/propagation.ts';
import type { Session } from '../execute/session.ts';
import { build } from '../execute/tree.ts';
import { draftLoads } from './draft-loads.ts';
import { Drafts } from './drafts.ts';
import { entityIn, isNew } from './entity-state.ts';
import { Planner } from './planner.ts';
import { type Define, representer } from './representer.ts';
import type { CallOptions, Scopes } from './scopes.ts';
import { namesIn, type Wishes, wishesOf } from './selection.ts';
import type { Listed, Represented, Selection } from './shown.ts';
import { Subjects } from './subjects.ts';

/** Shows objects through the representations `R`, with no GraphQL. */
export interface Representing<R> {
  /**
   * The base fields of the subject and those selected, as plain data that is the caller's own.
   *
   * ```ts
   * await pashmina.represent(recipe, ['title', { chef: ['name'], reviews: { first: 3 } }]);
   * ```
   */
  represent<Subject, const S extends Selection<R, Subject> | [] = []>(
    subject: Subject,
    selection?: S & NoInfer<Listed<R, Subject, S>>,
    options?: CallOptions,
  ): Promise<Represented<R, Subject, S>>;
  /** The same as JSON text, which on a hit is neither parsed nor built. */
  representJson<Subject>(
    subject: Subject,
    selection?: Selection<R, Subject>,
    options?: CallOptions,
  ): Promise<string>;
  /** The same with a representer written in place: `representWith(recipe, (r) => r.prop('title'))`. */
  representWith<Subject, S extends Selection<R, Subject> & readonly unknown[]>(
    subject: Subject,
    define: Define<S>,
    options?: CallOptions,
  ): Promise<Represented<R, Subject, S>>;
}

interface Outcome {
  readonly session: Session;
  readonly text: string;
  readonly entries: readonly Entry[];
}

/** Stops a cached attempt from going on with an entity whose changes it would not show. */
class DraftFound extends Error {}

export function representing<R>(engine: Engine, scopes: Scopes): Representing<R> {
  const planner = new Planner();

  async function show(session: Session, subject: unknown, wishes: Wishes): Promise<Outcome> {
    session.cachesIdentities = true;
    const subjects = new Subjects(session, planner);
    const job = await subjects.read(subject, wishes);
    const [entry] = await build(session, [{ ...job, owner: 'Pashmina' }]);
    const text = await fillHoles(session, entry!.value);
    return { session, text, entries: [entry!, ...subjects.entries] };
  }

  /** Tries the cache. If that meets a draft, it starts again without one. */
  async function run(
    subject: unknown,
    wishes: Wishes,
    asking: Asking,
    refresh: boolean,
  ): Promise<Outcome> {
    let drafts: Drafts | undefined;
    const watch = (session: Session, onEntity: (entity: never) => string | undefined): void => {
      session.draftId = (object) => {
        const entity = entityIn(object);
        if (!entity) return undefined;
        drafts ??= new Drafts(session, namesIn(wishes));
        drafts.inspect(session, entity);
        return onEntity(entity as never);
      };
    };
    const first = engine.run(asking, (session) => {
      if (session.view) session.view.refreshing = refresh;
      watch(session, () => {
        if (drafts!.any) throw new DraftFound();
        return undefined;
      });
      return show(session, subject, wishes);
    });
    await first.catch(() => {});
    if (!drafts?.any) return first;

    const session = await engine.open({ ...asking, cache: false });
    session.loads = draftLoads(session, drafts);
    watch(session, (entity) => {
      const { of } = session.model.identify(entity);
      return isNew(entity) && of?.kind === 'family' ? drafts!.idOf(session, of, entity) : undefined;
    });
    return show(session, subject, wishes);
  }

  async function representJson(
    subject: unknown,
    selection?: unknown,
    options: CallOptions = {},
  ): Promise<string> {
    checkOptionNames('represent', options, ['context', 'cache', 'refresh']);
    const scope = scopes.current;
    const asking = scopes.asking(engine, subject, options);
    try {
      const { session, text, entries } = await run(
        subject,
        wishesOf(selection),
        asking,
        !!options.refresh,
      );
      const failure = firstError(text, session.markers);
      if (failure) throw failure.error;
      checkSize(engine.limits, text);
      scope?.absorb(session, entries, session.viewer.asked);
      return text;
    } catch (error) {
      // A fragment that catches this is still touched by it.
      scope?.lineage.expireBy(0);
      throw error;
    }
  }

  const represent = async (...call: Parameters<typeof representJson>): Promise<never> =>
    JSON.parse(await representJson(...call)) as never;
  return {
    represent,
    representJson,
    representWith: (subject, define, options) => represent(subject, representer(define), options),
  };
}

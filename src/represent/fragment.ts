// One fragment in the cache, as one call sees it.
import { Entry } from '../cache/entry.ts';
import type { Session } from '../execute/session.ts';
import type { Shelf } from '../execute/shelf.ts';
import type { Demand } from '../plan/call.ts';
import { digest } from '../plan/keys.ts';
import type { Model } from '../representation/model.ts';
import type { Pieces } from './fragment-text.ts';

/** What a fragment's entry holds. */
export interface Stored {
  /** What was asked about the viewer while it was computed. */
  readonly demands: readonly string[];
  /** Stands for the answers; empty if they restricted nothing. */
  readonly answers: string;
  /** Absent in an entry that only says which demands there are. */
  readonly pieces?: Pieces;
  /** As JSON text. */
  readonly metadata?: string | undefined;
}

const labelOf = (demand: Demand): string =>
  `${demand.kind} ${demand.kind === 'family' ? demand.root.className : demand.label}`;

/** Every demand that a model can make, by a label that is the same in every process. */
export function demandsOf(model: Model): Map<string, Demand> {
  const fields = model.types.flatMap((type) => [...type.fields.values()]);
  const all = fields.flatMap(({ guards, origin }): Demand[] =>
    origin.kind === 'computed' && origin.variation ? [...guards, origin.variation] : guards,
  );
  return new Map([...model.families, ...all].map((demand) => [labelOf(demand), demand]));
}

/**
 * What a fragment asks about its viewer is known only once it has been computed. So its key leads to
 * the list of demands, and the viewer's answers to those lead to the value.
 */
export class Fragment {
  readonly #session: Session;
  readonly #known: Map<string, Demand>;
  readonly #shelf: Shelf<Stored>;

  constructor(session: Session, name: string, known: Map<string, Demand>) {
    this.#session = session;
    this.#known = known;
    this.#shelf = session.shelf({ kind: 'fragment', type: 'Fragment' }, name, []);
  }

  demandsIn({ value }: Entry<Stored>): Demand[] {
    return value.demands.flatMap((label) => this.#known.get(label) ?? []);
  }

  async find(): Promise<Entry<Stored> | undefined> {
    const first = await this.#get('');
    const answers = first && (await this.#answersTo(first));
    const entry = answers ? await this.#get(answers) : first;
    return answers !== undefined && entry?.value.pieces ? entry : undefined;
  }

  /** Runs `fill` unless another call is at it already, for a viewer who answers as ours does. */
  async share(fill: () => Promise<Entry<Stored>>): Promise<Entry<Stored>> {
    let own: Promise<Entry<Stored>> | undefined;
    this.#shelf.missed('');
    const [entry] = await this.#session.view!.share(this.#shelf.keyOf(''), [''], async () => {
      own = fill();
      return [await own];
    });
    return own ?? ((await this.#answersTo(entry!)) === entry!.value.answers ? entry! : fill());
  }

  /** What to store for a value whose making asked these demands, which are settled. */
  describe(demands: readonly Demand[], pieces: Pieces, metadata: string | undefined): Stored {
    for (const demand of demands) this.#known.set(labelOf(demand), demand);
    const labels = demands.map(labelOf).sort();
    return { demands: labels, answers: this.#answersOf(labels), pieces, metadata };
  }

  /** `signpost` gives the entry that leads to the value, where one is needed. */
  put(entry: Entry<Stored>, signpost: Pick<Entry, 'tags'>): void {
    const { demands, answers } = entry.value;
    this.#shelf.put(answers, entry);
    if (answers && !this.#shelf.peek('')?.value.pieces) {
      this.#shelf.put('', new Entry({ demands, answers: '' }, signpost.tags, entry.expires));
    }
  }

  async #get(id: string): Promise<Entry<Stored> | undefined> {
    await this.#shelf.prefetch([id]);
    return this.#shelf.peek(id);
  }

  /** Nothing, if the entry names a demand that this process has not met. */
  async #answersTo(entry: Entry<Stored>): Promise<string | undefined> {
    const demands = this.demandsIn(entry);
    if (demands.length < entry.value.demands.length) return undefined;
    await this.#session.viewer.settle(demands);
    return this.#answersOf(entry.value.demands);
  }

  #answersOf(labels: readonly string[]): string {
    const { viewer } = this.#session;
    const key = viewer.keyOf(labels.map((label) => this.#known.get(label)!));
    return key === viewer.keyOf([]) ? '' : digest(`${labels.join('\n')} ${key}`);
  }
}

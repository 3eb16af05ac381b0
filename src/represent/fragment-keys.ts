// A fragment's key, and what the entities and queries in it make the fragment depend on.
import { type Tag, tags } from '../changes/tags.ts';
import { PashminaError } from '../errors.ts';
import type { Session } from '../execute/session.ts';
import { familyTags } from '../execute/user-code.ts';
import type { Entity } from '../load/entities.ts';
import { tagsOfSql } from '../load/foreign-sql.ts';
import { splitId } from '../load/ids.ts';
import { rowTagger, sourceOf } from '../load/source.ts';
import { digest, stableKey } from '../plan/keys.ts';
import { classLabel, tagLabel } from '../representation/computed.ts';
import { keyColumns } from '../representation/families.ts';
import type { Family } from '../representation/model.ts';
import { nameOf } from '../representation/type-refs.ts';
import { entityIn, isNew } from './entity-state.ts';
import { isQuery, sqlOf } from './queries.ts';

/** Text, a number, an entity, a query, other plain data, or a list of these. */
export type FragmentKey = string | number | bigint | object;

/** A key is tagged with each of its beginnings up to this length. A longer prefix is cut to it. */
const LONGEST_PREFIX = 200;

export const keyLabel = (name: string): string => `key ${name}`;

export const prefixLabel = (prefix: string): string => `prefix ${prefix.slice(0, LONGEST_PREFIX)}`;

/** Reads keys and dependencies for one session. */
export class KeyReader {
  readonly tags: Tag[] = [];
  /** The caller's entities, whose values in memory the fragment may be made of. */
  readonly entities = new Set<Entity>();
  /** Types, whose tags are known once the viewer has been asked about them. */
  readonly families = new Set<Family>();
  readonly #session: Session;

  constructor(session: Session) {
    this.#session = session;
  }

  /** `name` tells any two keys apart. `path` is what prefixes are matched against. */
  key(key: FragmentKey): { name: string; path: string } {
    const parts: unknown[] = Array.isArray(key) ? key : [key];
    if (parts.length === 0 || key === undefined || key === null) {
      throw new PashminaError(
        'UNSTABLE_KEY',
        'A fragment needs a key, such as a string or a list.',
      );
    }
    const identities = new Map<unknown, string | undefined>();
    const name = digest(
      stableKey(parts, (object) => identities.set(object, this.#identify(object)).get(object)),
    );
    const texts = parts.map((part) => {
      if (typeof part !== 'object' || part === null) return String(part);
      return identities.get(part) ?? digest(stableKey(part, (object) => identities.get(object)));
    });
    return { name, path: `${texts.join('/')}/` };
  }

  /** The tags by which the key can be expired. */
  expiryTags({ name, path }: { name: string; path: string }): Tag[] {
    const length = Math.min(path.length, LONGEST_PREFIX) + 1;
    const prefixes = Array.from({ length }, (_, end) => prefixLabel(path.slice(0, end)));
    return [keyLabel(name), ...prefixes].map(tags.label);
  }

  dependOn(dependency: unknown): void {
    if (typeof dependency === 'string') {
      this.tags.push(tags.label(tagLabel(dependency)));
      return;
    }
    const { of, object } = isQuery(dependency) ? {} : this.#session.model.identify(dependency);
    if (of && !object) {
      if (of.kind === 'family') this.families.add(of);
      else this.tags.push(tags.label(classLabel(of)));
    } else if (this.#identify(dependency as object) === undefined) {
      throw new PashminaError(
        'BAD_VALUE',
        `A fragment cannot depend on ${nameOf(dependency)}. Name an entity, a type, a query or a tag.`,
      );
    }
  }

  async typeTags(): Promise<Tag[]> {
    const families = [...this.families];
    await this.#session.viewer.settle(families);
    return families.flatMap((family) => familyTags(this.#session, family));
  }

  #identify(given: object): string | undefined {
    const session = this.#session;
    if (isQuery(given)) {
      const sql = sqlOf(given);
      // What is made from a query's rows may show any of their columns.
      this.tags.push(...tagsOfSql(session.layout, `${sql} *`));
      return `query/${digest(sql)}`;
    }
    const { of, object } = session.model.identify(given);
    if (!of || !object) return undefined;
    if (of.kind !== 'family') {
      const identity = of.identity?.(object);
      if (identity === undefined) return undefined;
      this.tags.push(tags.label(classLabel(of)), tags.label(classLabel(of, identity)));
      return `${of.name}/${identity}`;
    }
    // A stand-in may be older than its row, and only an entity can be compared with that.
    const entity = entityIn(object) ?? session.shared.standIns.refuse("A fragment's key");
    this.entities.add(entity);
    if (isNew(entity)) return `${of.root.className}/new`;
    const id = session.idOf(of, entity);
    const tagger = rowTagger(sourceOf(session.layout, of), keyColumns(of), []);
    this.tags.push(...tagger(splitId(id, of.key.length)));
    return `${of.root.className}/${id}`;
  }
}

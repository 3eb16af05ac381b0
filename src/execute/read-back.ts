// Reading a mutation's row in the round trip of its COMMIT. The viewer is asked only after the
// commit, so the row is read as if for anyone, and is dropped if the viewer turns out restricted.
import type { EntityManager } from '@mikro-orm/core';
import type { ChangeLog } from '../changes/change-log.ts';
import type { Layout } from '../load/catalog.ts';
import type { Raw } from '../load/columns.ts';
import { splitId } from '../load/ids.ts';
import { nodeOf, nodeSql } from '../load/nodes.ts';
import type { Prepared } from '../load/prepared.ts';
import type { Family } from '../representation/model.ts';
import type { Session } from './session.ts';
import { withSnapshot } from './stamping.ts';

/**
 * Gives the row to a session that has read nothing yet, and says whether it did. The viewer must
 * have been asked about the family.
 */
export type HandOver = (reader: Session, id: string) => boolean;

/** Such a subscriber may write, and the result must show that. */
function actsAfterCommit(em: EntityManager): boolean {
  for (const subscriber of em.getEventManager().getSubscribers()) {
    if (subscriber.afterTransactionCommit) return true;
  }
  return false;
}

export class ReadBack {
  readonly #prepared: Prepared;
  readonly #log: ChangeLog;

  /** The log must be able to stamp a snapshot. */
  constructor(prepared: Prepared, log: ChangeLog) {
    this.#prepared = prepared;
    this.#log = log;
  }

  /** Has the commit of the session's mutation read the row that it returns, where that is safe. */
  arrange(writer: Session, family: Family): HandOver | undefined {
    const { layout } = writer;
    if (writer.trace || layout.hasPolicies) return undefined;
    const sql = this.#statementsOf(layout).get(family);
    let raw: Raw | undefined;
    writer.beforeCommit = (em, link, id) => {
      if (!sql || typeof id !== 'string' || actsAfterCommit(em)) return;
      this.#prepared.addToCommit(link, sql, splitId(id, family.key.length), (raws) => {
        raw = raws[0];
      });
    };
    return (reader, id) => {
      // Another layout means another epoch, in which the row may no longer be true.
      if (!this.#learn(reader, family, id) || !raw || reader.layout !== layout) return false;
      this.#keep(reader, family, raw);
      return true;
    };
  }

  /** For the families whose last result was for an unrestricted viewer, as the next probably is. */
  #statementsOf(layout: Layout): Map<Family, string> {
    return layout.derive(this, () => new Map());
  }

  /** Whether the viewer is unrestricted. */
  #learn(reader: Session, family: Family, id: string): boolean {
    const statements = this.#statementsOf(reader.layout);
    if (reader.restrictionOf(family)) statements.delete(family);
    else if (!statements.has(family))
      statements.set(family, withSnapshot(nodeSql(reader, family, id)));
    return statements.has(family);
  }

  #keep(reader: Session, family: Family, raw: Raw): void {
    const { view } = reader;
    const node = nodeOf(reader, family, raw);
    if (view) view.stamp = this.#log.stampOf!(raw.snapshot as string, view.stamp.epoch);
    reader.count(1);
    reader.nodes(family).missed(node.values[0]![0]);
    reader.prime(family, node);
  }
}

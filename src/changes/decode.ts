import type { Change } from './change-log.ts';

const TABLE_OPS = ['insert', 'update', 'delete', 'touch', 'table'];

/** Reads a change that some process published. One that we cannot read could mean anything. */
export function decodeChange(json: string): Change {
  try {
    const change = JSON.parse(json);
    if (change.op === 'label' && typeof change.label === 'string') return change;
    if (TABLE_OPS.includes(change.op) && typeof change.table === 'string') {
      const { before, after, columns } = change;
      const values = [...Object.values(before ?? {}), ...Object.values(after ?? {})];
      const spelled = values.every((value) => value === null || typeof value === 'string');
      if (spelled && Array.isArray(columns ?? [])) return change;
    }
  } catch {
    // It is not JSON, or not an object.
  }
  return { op: 'everything' };
}

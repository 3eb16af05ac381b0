/** Cuts a list into runs of at most `size`. */
export function chunks<T>(list: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(list.length / size) }, (_, index) =>
    list.slice(index * size, (index + 1) * size),
  );
}

/** Enough to keep Node's thread pool busy, and too few to exhaust descriptors or memory. */
const WORKERS = 16;

/** Like `Promise.all(list.map(work))`, with only a few under way at a time. */
export async function mapFew<T, R>(
  list: readonly T[],
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results = new Array<R>(list.length);
  const queue = list.entries();
  const worker = async (): Promise<void> => {
    for (const [index, item] of queue) results[index] = await work(item);
  };
  await Promise.all(Array.from({ length: Math.min(WORKERS, list.length) }, worker));
  return results;
}

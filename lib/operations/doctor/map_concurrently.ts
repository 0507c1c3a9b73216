const AT_ONCE = 8;

/** Maps items with bounded concurrency, and keeps their order. */
export async function mapConcurrently<Item, Result>(
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
): Promise<Result[]> {
  const results: Result[] = [];
  const waiting = items.entries();
  await Promise.all(Array.from({ length: AT_ONCE }, async () => {
    for (const [at, item] of waiting) results[at] = await work(item);
  }));
  return results;
}

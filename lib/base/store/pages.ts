import { attempt } from "./attempt.ts";

const PAGE_SIZE = 200;

/** All of the database, in key order. Each page is consistent in itself only. */
export async function* pagesOf(kv: Deno.Kv): AsyncGenerator<Deno.KvEntry<Uint8Array>[]> {
  let cursor: string | undefined;
  do {
    const page = await attempt(async () => {
      const listing = kv.list<Uint8Array>({ prefix: [] }, {
        cursor,
        limit: PAGE_SIZE,
        batchSize: PAGE_SIZE,
      });
      const entries: Deno.KvEntry<Uint8Array>[] = [];
      for await (const entry of listing) if (entries.push(entry) === PAGE_SIZE) break;
      return { entries, next: entries.length === PAGE_SIZE ? listing.cursor : undefined };
    });
    yield page.entries;
    cursor = page.next;
  } while (cursor !== undefined);
}

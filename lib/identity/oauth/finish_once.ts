import { type Clock, MINUTE } from "../../base/clock.ts";
import { CONFLICT, type Store, type Table, type Transaction } from "../../base/store/mod.ts";

/** Marks a sign-in that some request is finishing. */
const FINISHING: Table<true> = { name: "sign_in", version: 1 };

/**
 * Gives the record that a finished sign-in stored. If there is none yet, one request across all
 * instances runs `finish`, which adds the record to `transaction`, while the others wait. If that
 * request fails, the next one tries.
 */
export function finishOnce<Value>(
  { store, clock }: { store: Store; clock: Clock },
  { table, id }: { table: Table<Value>; id: string },
  finish: (transaction: Transaction) => Promise<Value>,
): Promise<Value> {
  return store.contend(`sign-in ${id}`, async () => {
    const entry = await store.read(table, id);
    if (entry.value !== undefined) return entry.value;
    const mark = await store.read(FINISHING, id);
    const marked = !mark.value && await store.transaction().check(entry).check(mark)
      .put(FINISHING, id, { value: true, expiresAt: clock.now() + MINUTE }).commit();
    if (!marked) return CONFLICT;
    try {
      const transaction = store.transaction().check(entry).delete(FINISHING, id);
      const value = await finish(transaction);
      return await transaction.commit() ? value : CONFLICT;
    } catch (error) {
      // If this fails too, the mark expires.
      await store.delete(FINISHING, id).catch(() => {});
      throw error;
    }
  });
}

/** Waits as {@link finishOnce} does, but gives `undefined` where that would run `finish`. */
export function whenFinished<Value>(
  store: Store,
  { table, id }: { table: Table<Value>; id: string },
): Promise<Value | undefined> {
  return store.contend(`sign-in ${id}`, async () => {
    // In this order, since the commit that removes the mark is the one that stores the record.
    if (await store.get(FINISHING, id)) return CONFLICT;
    return await store.get(table, id);
  });
}

import type { Store } from "./store.ts";
import type { Transaction } from "./transaction.ts";

/** As JSON a character takes at most six bytes, and a record holds 64 KiB. */
export const PART_LENGTH = 10_000;
const PARTS_PER_COMMIT = 12;

/** How many records a text of this length takes. */
export function countParts(length: number): number {
  return Math.ceil(length / PART_LENGTH);
}

export function partOf(text: string, part: number): string {
  return text.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH);
}

/** Makes a change for each part of a long text, in as many commits as that takes. */
export async function changeParts(
  store: Store,
  parts: number,
  change: (transaction: Transaction, part: number) => void,
): Promise<void> {
  for (let first = 0; first < parts; first += PARTS_PER_COMMIT) {
    const transaction = store.transaction();
    const end = Math.min(parts, first + PARTS_PER_COMMIT);
    for (let part = first; part < end; part++) change(transaction, part);
    await transaction.commit();
  }
}

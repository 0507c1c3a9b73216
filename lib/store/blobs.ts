import { randomId } from "../crypto/random.ts";
import type { Store } from "./store.ts";
import type { Table } from "./table.ts";

const PARTS: Table<string> = { name: "blob", version: 1 };

/** As JSON a character takes at most six bytes, and a record holds 64 KiB. */
const PART_LENGTH = 10_000;
const PARTS_PER_COMMIT = 12;

/** Text of any length, as a record holds it: the text itself, or where its parts are. */
export type Blob = string | { readonly id: string; readonly parts: number };

/** Stores text that may not fit one record. Short text is given back to be stored in place. */
export async function writeBlob(store: Store, text: string, expiresAt?: number): Promise<Blob> {
  if (text.length <= PART_LENGTH / 2) return text;
  const id = randomId();
  const parts = Math.ceil(text.length / PART_LENGTH);
  for (let first = 0; first < parts; first += PARTS_PER_COMMIT) {
    const transaction = store.transaction();
    for (let part = first; part < Math.min(parts, first + PARTS_PER_COMMIT); part++) {
      const value = text.slice(part * PART_LENGTH, (part + 1) * PART_LENGTH);
      transaction.put(PARTS, [id, part], { value, expiresAt });
    }
    await transaction.commit();
  }
  return { id, parts };
}

/** The text, or `undefined` if it has expired or was deleted. */
export async function readBlob(store: Store, blob: Blob): Promise<string | undefined> {
  if (typeof blob === "string") return blob;
  const parts = await Array.fromAsync(store.scan(PARTS, { prefix: [blob.id] }), (row) => row.value);
  return parts.length === blob.parts ? parts.join("") : undefined;
}

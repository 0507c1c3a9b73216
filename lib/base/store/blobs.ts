import { randomId } from "../crypto/random.ts";
import { changeParts, countParts, PART_LENGTH, partOf } from "./parts.ts";
import type { Store } from "./store.ts";
import type { Table } from "./table.ts";

const PARTS: Table<string> = { name: "blob", version: 1 };

/** Text of any length, as a record holds it: the text itself, or where its parts are. */
export type Blob = string | { readonly id: string; readonly parts: number };

/** Stores text that may not fit one record. Short text is given back to be stored in place. */
export async function writeBlob(store: Store, text: string, expiresAt?: number): Promise<Blob> {
  if (text.length <= PART_LENGTH / 2) return text;
  const id = randomId();
  const parts = countParts(text.length);
  await changeParts(store, parts, (transaction, part) => {
    transaction.put(PARTS, [id, part], { value: partOf(text, part), expiresAt });
  });
  return { id, parts };
}

export async function deleteBlob(store: Store, blob: Blob): Promise<void> {
  if (typeof blob === "string") return;
  await changeParts(store, blob.parts, (transaction, part) => {
    transaction.delete(PARTS, [blob.id, part]);
  });
}

/** The text, or `undefined` if it has expired or was deleted. */
export async function readBlob(store: Store, blob: Blob): Promise<string | undefined> {
  if (typeof blob === "string") return blob;
  const parts = await Array.fromAsync(store.scan(PARTS, { prefix: [blob.id] }), (row) => row.value);
  return parts.length === blob.parts ? parts.join("") : undefined;
}

import { Buffer } from "node:buffer";
import { DAY } from "../clock.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import { encodeRecord } from "./record.ts";
import type { Table } from "./table.ts";

/**
 * A commit checks one of these and rewrites it. So it can be applied only once, and the receipt
 * tells whether it was, whatever has become of its other records. Each key belongs to one instance,
 * which uses it for one commit at a time.
 */
export const RECEIPTS: Table<null> = { name: "commit_receipt", version: 1 };
export const RECEIPT_LIFE_MS = 2 * DAY;

/**
 * Bytes that no other commit writes, since each seal has its own nonce. They form a record that has
 * already expired, which every release's backup, restore and resealing pass over.
 */
export function newReceipt(keys: KeyRing, key: Deno.KvKey): Uint8Array {
  return encodeRecord(keys, key, { version: RECEIPTS.version, expiresAt: 0, json: "null" });
}

export function holdsReceipt(
  { value }: Deno.KvEntryMaybe<Uint8Array>,
  receipt: Uint8Array,
): boolean {
  return value !== null && Buffer.compare(value, receipt) === 0;
}

import type { KeyRing } from "../crypto/key_ring.ts";
import { decodeRecord, unreadable } from "./record.ts";
import type { Entry, Table } from "./table.ts";

/** Opens a stored record, and migrates it to its table's version. An expired one has no value. */
export function decodeEntry<Value>(
  table: Table<Value>,
  stored: Deno.KvEntryMaybe<Uint8Array>,
  keys: KeyRing,
  now: number,
): Entry<Value> {
  const { key, versionstamp } = stored;
  const record = stored.value === null ? undefined : decodeRecord(keys, stored, now);
  if (record === undefined) return { key, versionstamp, value: undefined, expiresAt: undefined };
  const { version, expiresAt, json } = record;
  if (version === table.version) return { key, versionstamp, expiresAt, value: JSON.parse(json) };
  if (version < table.version && table.migrate) {
    return { key, versionstamp, expiresAt, value: table.migrate(JSON.parse(json), version) };
  }
  throw unreadable(
    `A record of "${table.name}" has version ${version}; this release reads ${table.version}`,
  );
}

import { Buffer } from "node:buffer";
import { UnavailableError } from "../errors.ts";
import { type KeyRing, type SealContext, sealingKeyId } from "../crypto/key_ring.ts";

// A record is one line of JSON in the clear, then its sealed (encrypted) JSON value. It is stored
// as bytes, because objects and strings written by a newer Deno cannot be read by an older one.

const NEWLINE = 0x0a;

export interface RecordHeader {
  readonly version: number;
  /** KV's own expiry is only the earliest time of deletion, so this one is what counts. */
  readonly expiresAt?: number;
}

export interface OpenRecord extends RecordHeader {
  readonly json: string;
}

/** Binds a value to its key and header, so that it can be neither moved nor given a longer life. */
function contextOf(key: Deno.KvKey, { version, expiresAt }: RecordHeader): SealContext {
  return {
    purpose: `record ${String(key[0])}`,
    binding: JSON.stringify([key, version, expiresAt ?? null]),
  };
}

export function encodeRecord(keys: KeyRing, key: Deno.KvKey, record: OpenRecord): Uint8Array {
  const header = Buffer.from(
    JSON.stringify({ version: record.version, expiresAt: record.expiresAt }) + "\n",
  );
  const sealed = keys.seal(record.json, contextOf(key, record));
  // Not Buffer.concat: KV would store the whole pool that a small Buffer is a view of.
  const bytes = new Uint8Array(header.length + sealed.length);
  bytes.set(header);
  bytes.set(sealed, header.length);
  return bytes;
}

/** The error for a record that exists and cannot be read. `reason` is only for the log. */
export function unreadable(reason: string): UnavailableError {
  return new UnavailableError("Stored data cannot be opened", { cause: new Error(reason) });
}

/** Separates what can be read without a key from what cannot. */
export function splitRecord(bytes: Uint8Array): { header: RecordHeader; sealed: Uint8Array } {
  try {
    const end = bytes.indexOf(NEWLINE);
    const header = JSON.parse(Buffer.from(bytes.subarray(0, end)).toString()) as RecordHeader;
    if (Number.isInteger(header.version)) return { header, sealed: bytes.subarray(end + 1) };
  } catch {
    // Reported below, without the parser's message, which quotes the value.
  }
  throw unreadable("A value is not a record. Does another program use this database?");
}

export function hasExpired({ expiresAt }: RecordHeader, now: number): boolean {
  return expiresAt !== undefined && expiresAt <= now;
}

/** Opens a record, or gives `undefined` if it had expired at `now`. */
export function decodeRecord(
  keys: KeyRing,
  { key, value }: { key: Deno.KvKey; value: Uint8Array },
  now: number,
): OpenRecord | undefined {
  const { header, sealed } = splitRecord(value);
  if (hasExpired(header, now)) return undefined;
  const json = keys.open(sealed, contextOf(key, header));
  if (json !== undefined) return { ...header, json };
  const keyId = sealingKeyId(sealed);
  const reason = keys.keyIds.includes(keyId)
    ? "was altered"
    : `was sealed under key ${keyId}, which GATEWAY_KEY no longer lists`;
  throw unreadable(`A record of "${String(key[0])}" ${reason}`);
}

/** The header of a stored value, or `undefined` if the value is no record. */
export function headerOf(value: unknown): RecordHeader | undefined {
  try {
    return value instanceof Uint8Array ? splitRecord(value).header : undefined;
  } catch {
    return undefined;
  }
}

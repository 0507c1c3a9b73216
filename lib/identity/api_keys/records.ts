import { Buffer } from "node:buffer";
import { DAY } from "../../base/clock.ts";
import type { Identity } from "../identity.ts";
import type { Scope } from "../scopes.ts";
import type { Stored, Table } from "../../base/store/mod.ts";

/** What is known of a key. None of it is secret. */
export interface ApiKey {
  readonly id: string;
  /** The id of the principal that the key acts as. */
  readonly owner: string;
  readonly identity: Identity;
  /** Set on a key that acts for nobody. */
  readonly machine?: string;
  /** What the key is for, in its maker's words. */
  readonly name?: string;
  readonly scopes: readonly Scope[];
  readonly createdAt: number;
  readonly expiresAt?: number;
  readonly lastUsedAt?: number;
  /** Set on a key that a person made for themselves: their `generation` at the time. */
  readonly ownerGeneration?: number;
}

export interface KeyRecord {
  readonly hash: string;
  readonly key: ApiKey;
}

export const API_KEYS: Table<KeyRecord> = { name: "api_key", version: 1, changesRarely: true };
/** By owner, then key id, so that one scan finds all of somebody's keys. */
export const KEYS_BY_OWNER: Table<true> = { name: "api_key_owner", version: 1 };
/** By person: how many keys they have ever made. One check-and-set on it decides the next. */
export const KEYS_MADE: Table<number> = { name: "api_keys_made", version: 1 };

/** For so long an expired key is still listed, and its holder is told that it has expired. */
const KEPT_AFTER_EXPIRY_MS = 30 * DAY;

/** A key's id is the beginning of its hash, so the key and its id both lead to the one record. */
export function keyIdOf(hash: string): string {
  return `key_${Buffer.from(hash, "base64url").toString("hex", 0, 10)}`;
}

export function isKeyId(text: string): boolean {
  return /^key_[0-9a-f]{20}$/.test(text);
}

/** `value`, to be kept for as long as `key` is. */
export function expiringWithKey<Value>({ expiresAt }: ApiKey, value: Value): Stored<Value> {
  return { value, expiresAt: expiresAt && expiresAt + KEPT_AFTER_EXPIRY_MS };
}

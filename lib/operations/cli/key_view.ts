import type { ApiKey } from "../../identity/api_keys/records.ts";
import { isoTime } from "./values.ts";

/** A key as the commands print it. */
export interface KeyView extends Pick<ApiKey, "id" | "name" | "owner" | "scopes"> {
  readonly email?: string;
  readonly client?: string;
  readonly groups: readonly string[];
  readonly tier?: string;
  readonly createdAt?: string;
  readonly expiresAt?: string;
  readonly lastUsedAt?: string;
}

export function viewOfKey(key: ApiKey): KeyView {
  const { id, name, owner, scopes, machine, identity: { email, groups, tier } } = key;
  return {
    id,
    name,
    owner,
    email,
    client: machine,
    groups,
    tier,
    scopes,
    createdAt: isoTime(key.createdAt),
    expiresAt: isoTime(key.expiresAt),
    lastUsedAt: isoTime(key.lastUsedAt),
  };
}

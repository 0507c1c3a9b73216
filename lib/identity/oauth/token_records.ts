import type { Scope } from "../scopes.ts";
import type { Table, WatchedTable } from "../../base/store/mod.ts";
import type { GrantId } from "./grants.ts";

// Both tables are keyed by the token's hash. A record outlives its token: that is how an expired
// access token is told from a false one, and a reused refresh token from an unknown one.

export interface AccessRecord {
  readonly grantId: GrantId;
  readonly scopes: readonly Scope[];
  readonly expiresAt: number;
}

/** With the spent refresh token, this is enough to derive the same successor again. */
export interface Rotation {
  readonly at: number;
  readonly salt: string;
  readonly scopes: readonly Scope[];
  /** Set before the successor is given to any request but the one that made it. */
  readonly repeated?: true;
}

export interface RefreshRecord {
  readonly grantId: GrantId;
  readonly expiresAt: number;
  readonly rotation?: Rotation;
}

export const ACCESS_TOKENS: WatchedTable<AccessRecord> = {
  name: "access_token",
  version: 1,
  isWatched: true,
};
export const REFRESH_TOKENS: Table<RefreshRecord> = { name: "refresh_token", version: 1 };

import type { Clock } from "../base/clock.ts";
import type { Log } from "../base/log.ts";
import type { Limits } from "../config/mod.ts";
import type { Store } from "../store/mod.ts";
import type { Audiences } from "./audience.ts";
import type { Client } from "./client.ts";
import { OAuthError } from "./errors.ts";
import type { Grants } from "./grants.ts";
import type { Parameters } from "./parameters.ts";
import type { TokenIssuer, TokenResponse } from "./token_issuer.ts";

/** One `grant_type` of the token endpoint. The client has been authenticated. */
export type GrantType = (client: Client, form: Parameters) => Promise<TokenResponse>;

/** What grant types are built from. */
export interface GrantServices {
  readonly store: Store;
  readonly grants: Grants;
  readonly issuer: TokenIssuer;
  readonly audiences: Audiences;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly log: Log;
}

/** A token request may repeat the authorized resource, but not change it (RFC 8707 §2.2). */
export function checkAudience(asked: string | undefined, authorized: string): void {
  if (asked === undefined || asked === authorized) return;
  throw new OAuthError("invalid_target", `The authorization is for ${authorized} only`);
}

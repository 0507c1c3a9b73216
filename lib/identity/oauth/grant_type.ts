import type { Audit } from "../../audit/audit.ts";
import type { Clock } from "../../base/clock.ts";
import type { Limits } from "../../base/config/mod.ts";
import type { People } from "../people/people.ts";
import type { Store } from "../../base/store/mod.ts";
import type { Audiences } from "./audience.ts";
import type { Client } from "./client.ts";
import { OAuthError } from "./errors.ts";
import type { Grants } from "./grants.ts";
import type { Parameters } from "./parameters.ts";
import type { TokenIssuer, TokenResponse } from "./token_issuer.ts";

/** One `grant_type` of the token endpoint. */
export interface GrantType {
  /** The action in the audit log, whether it succeeds or is refused. */
  readonly action: string;
  /** The client has been authenticated. */
  exchange(client: Client, form: Parameters, traceId: string): Promise<TokenResponse>;
}

/** What grant types are built from. */
export interface GrantServices {
  readonly store: Store;
  readonly grants: Grants;
  readonly people: People;
  readonly issuer: TokenIssuer;
  readonly audiences: Audiences;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly audit: Audit;
}

/** A token request may repeat the authorized resource, but not change it (RFC 8707 §2.2). */
export function checkAudience(requested: string | undefined, authorized: string): void {
  if (requested === undefined || requested === authorized) return;
  throw new OAuthError("invalid_target", `The authorization is for ${authorized} only`);
}

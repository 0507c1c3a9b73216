import type { ApiKeys } from "../api_keys/api_keys.ts";
import type { ApiKey } from "../api_keys/records.ts";
import type { Audit } from "../../audit/audit.ts";
import { actorOf } from "../../audit/event.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { type Clock, DAY } from "../../base/clock.ts";
import { newTraceId } from "../../base/trace_id.ts";
import type { CredentialsConfig } from "../../base/config/mod.ts";
import type { Principal } from "../principal.ts";
import { isToken } from "../token_format.ts";
import { bearerToken } from "./bearer.ts";
import type { CredentialKind } from "./credential.ts";
import { CredentialError } from "./errors.ts";

const CACHED_PRINCIPALS = 20_000;

/** The gateway's API keys, as a bearer token or in `X-API-Key`. */
export function apiKeyCredential(
  keys: ApiKeys,
  { mode, audit, clock, hasEnded }: {
    mode: CredentialsConfig["apiKeys"];
    audit: Audit;
    clock: Clock;
    hasEnded?: (key: ApiKey) => boolean;
  },
): CredentialKind {
  const principals = new BoundedCache<Principal>(clock, CACHED_PRINCIPALS);
  /** An open stream authenticates its request repeatedly, but is audited as one use. */
  const warnedOf = new WeakSet<Request>();

  /** A key never changes, so it keeps one Principal object, and callers can cache by it. */
  function principalOf(key: ApiKey): Principal {
    const { id, owner, identity, machine, scopes, expiresAt, ownerGeneration } = key;
    let principal = principals.get(id);
    if (principal === undefined) {
      const own = ownerGeneration !== undefined && { ownerGeneration };
      principal = {
        id: owner,
        identity,
        client: id,
        machine,
        scopes,
        ...expiresAt && { expiresAt },
        ...own,
      };
      principals.set(id, principal, DAY);
    }
    return principal;
  }

  return async (request, _audience, traceId) => {
    const secret = presentedKey(request);
    if (secret === undefined) return undefined;
    if (mode === "off") {
      throw new CredentialError("invalid", "This gateway accepts no API keys. Sign in with OAuth");
    }
    const key = isToken("apiKey", secret) ? await keys.find(secret) : undefined;
    if (key === undefined) {
      throw new CredentialError("invalid", "The API key is unknown or revoked");
    }
    if (key.expiresAt !== undefined && key.expiresAt <= clock.now()) {
      throw new CredentialError("expired", "The API key has expired");
    }
    if (hasEnded?.(key)) {
      throw new CredentialError("invalid", "The API key ended with a change of the configuration");
    }
    keys.noteUse(key);
    const principal = principalOf(key);
    if (mode === "warn" && !warnedOf.has(request)) {
      warnedOf.add(request);
      // This comes before the rate limit, so a loop's uses are counted rather than stored.
      audit.routine({
        traceId: traceId ?? newTraceId(clock.now()),
        action: "key.use",
        outcome: "deprecated",
        ...actorOf(principal),
      });
    }
    return principal;
  };
}

export function presentedKey(request: Request): string | undefined {
  const bearer = bearerToken(request);
  if (bearer !== undefined && isToken("apiKey", bearer)) return bearer;
  return request.headers.get("x-api-key") || undefined;
}

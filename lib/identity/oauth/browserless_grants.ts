import { SECOND } from "../../base/clock.ts";
import { randomId } from "../../base/crypto/random.ts";
import { type Identity, personId } from "../identity.ts";
import { requestedScopes, type Scope } from "../scopes.ts";
import type { RateWindows } from "../../base/store/rate_windows.ts";
import type { Transaction } from "../../base/store/mod.ts";
import type { Client } from "./client.ts";
import { OAuthError } from "./errors.ts";
import { grantEvent } from "./events.ts";
import type { GrantServices } from "./grant_type.ts";
import type { Grant } from "./grants.ts";
import type { TokenResponse } from "./token_issuer.ts";

/** Each token is a write to KV and to the audit log, and a program can request them in a loop. */
const TOKENS_PER_MINUTE = 120;

interface BrowserlessRequest {
  readonly client: Client;
  readonly identity: Identity;
  readonly basis: Pick<Grant, "machine" | "assertedBy">;
  /** The most that may be granted, and the `scope` parameter, which may ask for less. */
  readonly allowed: readonly Scope[];
  readonly scope: string | undefined;
  readonly audience: string;
  readonly traceId: string;
  /** Marks the assertion as used, in the same commit that stores the token. */
  readonly transaction?: Transaction;
}

/** Makes the grants that need no browser. Each is one access token, with no refresh token. */
export class BrowserlessGrants {
  readonly #services: GrantServices;
  readonly #rates: RateWindows;

  constructor(services: GrantServices, rates: RateWindows) {
    this.#services = services;
    this.#rates = rates;
  }

  /** @throws {OAuthError} `invalid_grant` if the person is suspended, or the assertion was used. */
  async issue(request: BrowserlessRequest): Promise<TokenResponse> {
    const { grants, issuer, limits, clock, audit } = this.#services;
    const { client: { id, source, name }, identity, basis, allowed, audience, traceId } = request;
    const owner = personId(identity);
    await this.#checkRateLimit(owner);
    if (await this.#isSuspended(request)) throw suspendedAccount();
    // RFC 6749 §3.3: clients ask for all that the metadata lists, and are told what they got.
    const scopes = requestedScopes(request.scope).filter((scope) => allowed.includes(scope));
    const createdAt = clock.now();
    const grant: Grant = {
      id: [owner, randomId()],
      identity,
      ...basis,
      client: { id, source, name },
      scopes,
      audience,
      createdAt,
      expiresAt: createdAt + Math.min(limits.accessTokenSeconds, limits.grantSeconds) * SECOND,
    };
    const tokens = await issuer.commitAccessOnly(request.transaction, grant);
    if (tokens === undefined) {
      throw new OAuthError("invalid_grant", "The assertion has been used before");
    }
    const how = basis.assertedBy ? `an ID-JAG of ${basis.assertedBy}` : "client credentials";
    const detail = `${tokens.scope} at ${audience}, by ${how}`;
    const event = grantEvent(grant, { action: "grant.create", traceId, detail });
    audit.record({ ...event, user: basis.machine ?? event.user });
    // A suspension that came in between may have ended their grants before this one was stored.
    if (await this.#isSuspended(request)) {
      await grants.revoke(grant.id, { traceId, reason: "its person was suspended" });
      throw suspendedAccount();
    }
    return tokens;
  }

  async #isSuspended({ identity, basis }: BrowserlessRequest): Promise<boolean> {
    if (basis.machine !== undefined) return false;
    return (await this.#services.people.get(personId(identity)))?.suspended ?? false;
  }

  async #checkRateLimit(owner: string): Promise<void> {
    const { allowed, resetAt } = await this.#rates.take(`tokens ${owner}`, TOKENS_PER_MINUTE);
    if (allowed) return;
    throw new OAuthError(
      "too_many_requests",
      `More than ${TOKENS_PER_MINUTE} tokens a minute. Use each until it expires`,
      Math.max(1, Math.ceil((resetAt - this.#services.clock.now()) / SECOND)),
    );
  }
}

function suspendedAccount(): OAuthError {
  return new OAuthError("invalid_grant", "The assertion is of a suspended account");
}

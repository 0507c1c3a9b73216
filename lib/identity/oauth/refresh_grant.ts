import { LocalRateLimit } from "../../base/local_rate_limit.ts";
import { BoundedCache } from "../../base/bounded_cache.ts";
import { MINUTE, SECOND } from "../../base/clock.ts";
import { deriveSecret } from "../../base/crypto/derive.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import { randomSecret } from "../../base/crypto/random.ts";
import { knownScopes, type Scope } from "../scopes.ts";
import { CONFLICT, type Transaction } from "../../base/store/mod.ts";
import type { Client } from "./client.ts";
import { OAuthError } from "./errors.ts";
import { grantEvent } from "./events.ts";
import { checkAudience, type GrantServices, type GrantType } from "./grant_type.ts";
import type { Grant } from "./grants.ts";
import type { ProviderRechecks } from "./provider_rechecks.ts";
import { StepUps } from "./step_ups.ts";
import type { TokenResponse, TokenSeed } from "./token_issuer.ts";
import { REFRESH_TOKENS, type RefreshRecord, type Rotation } from "./token_records.ts";

/**
 * Each refresh calls the provider and writes to KV. The limit for a grant is lower, so that one
 * looping client cannot use up its person's limit.
 */
const REFRESHES_PER_MINUTE = { grant: 20, person: 120 };

/** A refresh token and its grant, as they were read. */
interface FoundToken {
  readonly token: string;
  /** Of the request that brought the token. */
  readonly traceId: string;
  readonly record: RefreshRecord;
  readonly grant: Grant;
  /** Commits only if neither has changed since. */
  readonly unchanged: Transaction;
}

type Outcome = Promise<TokenResponse | typeof CONFLICT>;

/** `refresh_token`, with rotation, a grace window and reuse detection (RFC 9700 §4.14.2). */
export function refreshGrant(services: GrantServices, rechecks: ProviderRechecks): GrantType {
  const { store, grants, people, issuer, audiences, limits, clock, audit } = services;
  const action = "grant.refresh";
  const stepUps = new StepUps(store, clock);
  /** The salts of rotations that failed here, but that KV may have stored all the same. */
  const undelivered = new BoundedCache<true>(clock, 10_000);
  const rateLimits = {
    grant: new LocalRateLimit(clock, { most: REFRESHES_PER_MINUTE.grant, windowMs: MINUTE }),
    person: new LocalRateLimit(clock, { most: REFRESHES_PER_MINUTE.person, windowMs: MINUTE }),
  };

  function checkRateLimit(kind: keyof typeof rateLimits, subject: string): true {
    if (rateLimits[kind].take(subject)) return true;
    throw new OAuthError(
      "too_many_requests",
      `More than ${REFRESHES_PER_MINUTE[kind]} refreshes a minute for one ${kind}. ` +
        "Use each access token until it expires",
      MINUTE / SECOND,
    );
  }

  /** A rotation does not count if no client received its new token, however long ago it was. */
  function effectiveRotationOf({ rotation }: RefreshRecord): Rotation | undefined {
    return rotation && !rotation.repeated && undelivered.get(rotation.salt) ? undefined : rotation;
  }

  async function find(token: string, client: Client, traceId: string): Promise<FoundToken> {
    const entry = await store.read(REFRESH_TOKENS, sha256(token));
    const grantEntry = entry.value && await grants.read(entry.value.grantId);
    if (!entry.value || grantEntry?.value?.client.id !== client.id) {
      throw refusal("is unknown, expired, revoked or another client's");
    }
    const unchanged = store.transaction().check(entry).check(grantEntry);
    return { token, traceId, record: entry.value, grant: grantEntry.value, unchanged };
  }

  async function revoke({ grant, traceId }: FoundToken, problem: string): Promise<never> {
    await grants.revoke(grant.id, { traceId, reason: `its refresh token ${problem}` });
    throw refusal(problem);
  }

  /**
   * A spent token gives the same successor within the grace window, because processes that share a
   * token race to refresh it and responses get lost. Later reuse is treated as theft.
   */
  async function repeat(found: FoundToken, rotation: Rotation): Outcome {
    const { token, traceId, record, grant, unchanged } = found;
    const inGrace = clock.now() < rotation.at + limits.refreshGraceSeconds * SECOND;
    if (!inGrace) return await revoke(found, "has been used before");
    if (!rotation.repeated) {
      const value: RefreshRecord = { ...record, rotation: { ...rotation, repeated: true } };
      unchanged.put(REFRESH_TOKENS, sha256(token), { value, expiresAt: grant.expiresAt });
      if (!await unchanged.commit()) return CONFLICT;
    }
    audit.routine(grantEvent(grant, { action, traceId, detail: "repeated in the grace window" }));
    return issuer.describe(grant, successorSeedOf(token, rotation));
  }

  async function rotate(
    { token, traceId, record, grant, unchanged }: FoundToken,
    scopes: readonly Scope[],
  ): Outcome {
    const rotation = { at: clock.now(), salt: randomSecret(), scopes };
    const spent = { value: { ...record, rotation }, expiresAt: grant.expiresAt };
    unchanged.put(REFRESH_TOKENS, sha256(token), spent);
    try {
      const refreshed = { ...grant, refreshedAt: rotation.at };
      const tokens = await issuer.commit(unchanged, refreshed, successorSeedOf(token, rotation));
      if (tokens === undefined) return CONFLICT;
      audit.routine(grantEvent(grant, { action, traceId, detail: tokens.scope }));
      return tokens;
    } catch (error) {
      undelivered.set(rotation.salt, true, record.expiresAt - clock.now());
      throw error;
    }
  }

  const exchange: GrantType["exchange"] = (client, form, traceId) => {
    const token = form.required("refresh_token");
    const requested = audiences.named(form.all("resource"));
    let isWithinLimit = false;

    return store.contend(`refresh ${sha256(token)}`, async () => {
      const found = await find(token, client, traceId);
      const { record, grant, grant: { providerToken } } = found;
      checkAudience(requested, grant.audience);
      const scopes = narrowedScopes(form.optional("scope"), grant);
      // A suspension may not have revoked this grant yet. Once it has, `unchanged` cannot commit.
      if ((await people.get(grant.id[0]))?.suspended) throw refusal("is of a suspended account");
      const rotation = effectiveRotationOf(record);
      if (rotation) return await repeat(found, rotation);
      if (record.expiresAt <= clock.now()) throw refusal("has expired");
      if (!grant.scopes.includes("mcp:write") && await stepUps.take(grant.id[0], client.id)) {
        // Not `invalid_grant`, on which a client would discard tokens that are still good.
        throw new OAuthError("consent_required", "More scope needs a new authorization");
      }
      // After reuse detection, which a limit must not delay. A retry after a conflict is not
      // counted.
      isWithinLimit ||= checkRateLimit("grant", grant.id[1]) &&
        checkRateLimit("person", grant.id[0]);
      if (providerToken === undefined) return await rotate(found, scopes);

      const askedAt = clock.now();
      return await rechecks.run({ ...grant, providerToken }, found.unchanged, async (confirmed) => {
        if (!confirmed) return await revoke(found, "is for a person whom the provider now refuses");
        // Read again: the grant may have been revoked while the provider was being asked.
        const latest = await find(token, client, traceId);
        if (effectiveRotationOf(latest.record)) return CONFLICT;
        const tokens = await rotate({ ...latest, grant: confirmed }, scopes);
        // The refresh token is spent, so the client must get its successor even if this write
        // fails.
        await people.confirm(confirmed.identity, askedAt).catch(() => {});
        return tokens;
      });
    });
  };
  return { action, exchange };
}

/** The successor comes from the spent token, so KV and the master key together do not reveal it. */
function successorSeedOf(token: string, { at, salt, scopes }: Rotation): TokenSeed {
  return { seed: deriveSecret(token, salt), at, scopes };
}

/** RFC 6749 §6: a refresh may ask for less than was granted, never for more. */
function narrowedScopes(parameter: string | undefined, grant: Grant): readonly Scope[] {
  const requested = knownScopes(parameter?.split(" ") ?? []);
  if (requested.some((scope) => !grant.scopes.includes(scope))) {
    throw new OAuthError("invalid_scope", `The grant covers only ${grant.scopes.join(" ")}`);
  }
  return requested.length > 0 ? requested : grant.scopes;
}

function refusal(problem: string): OAuthError {
  return new OAuthError("invalid_grant", `The refresh token ${problem}`);
}

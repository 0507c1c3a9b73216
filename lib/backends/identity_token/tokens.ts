import { SignJWT } from "jose/jwt/sign";
import type { Background } from "../../base/background.ts";
import { type Clock, MINUTE, SECOND } from "../../base/clock.ts";
import { WarmCache } from "../../base/warm_cache.ts";
import type { Principal } from "../../identity/principal.ts";
import { groupsClaims } from "./groups.ts";
import { ALGORITHM, type SigningKeys } from "./signing_keys.ts";

/** RFC 8725 §3.11: no other kind of JWT can pass for this one, nor this one for another. */
const TYPE = "gateway-identity+jwt";
const LIFE_MS = 5 * MINUTE;
/** The least lifetime that a token has left when it is sent. */
const MARGIN_MS = MINUTE;

/** The JWTs that tell backends who is calling. */
export class IdentityTokens {
  readonly #keys: SigningKeys;
  readonly #issuer: string;
  readonly #clock: Clock;
  readonly #cache: WarmCache<string>;

  constructor(
    keys: SigningKeys,
    { issuer, clock, background }: { issuer: string; clock: Clock; background: Background },
  ) {
    this.#keys = keys;
    this.#issuer = issuer;
    this.#clock = clock;
    this.#cache = new WarmCache({
      clock,
      background,
      purpose: "renew an identity token",
      renewAfterMs: 2 * MINUTE,
      maxAgeMs: LIFE_MS - MARGIN_MS,
    });
  }

  /**
   * A function that gives the current token, so that the claims are worked out once. It throws
   * `UnavailableError` if the signing keys are not in memory and KV is down.
   */
  sourceFor({ id, identity, client }: Principal, audience: string): () => string | Promise<string> {
    const { provider, subject, email, tenant } = identity;
    const claims = {
      aud: audience,
      sub: id,
      provider,
      provider_sub: subject,
      email,
      ...groupsClaims(identity),
      client_id: client,
      tenant,
    };
    // The claims are the key, so a person whose groups have changed gets a new token at once.
    const key = JSON.stringify(claims);
    return () => this.#cache.get(key, () => this.#sign(claims));
  }

  async #sign(claims: Record<string, unknown>): Promise<string> {
    const { kid, key } = await this.#keys.current();
    const iat = Math.floor(this.#clock.now() / SECOND);
    return await new SignJWT({ iss: this.#issuer, ...claims, iat, exp: iat + LIFE_MS / SECOND })
      .setProtectedHeader({ alg: ALGORITHM, typ: TYPE, kid })
      .sign(key);
  }
}

import { type Clock, MINUTE } from "../../../base/clock.ts";
import type { SamlConfig } from "../../../base/config/saml_schema.ts";
import { deriveSecret } from "../../../base/crypto/derive.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import { randomSecret } from "../../../base/crypto/random.ts";
import type { Identity } from "../../identity.ts";
import { CONFLICT, type Store, type Table } from "../../../base/store/mod.ts";
import { type LoginProvider, type SignIn, type SignInAttempt, SignInError } from "../provider.ts";
import { CLOCK_SKEW_MS } from "./assertion.ts";
import { identityFromAssertion } from "./attributes.ts";
import type { SamlUrls, ServiceProvider } from "./service_provider.ts";

/** How long a verified identity is kept for the browser to follow the redirect. */
export const ASSERTION_KEPT_MS = 2 * MINUTE;

const SEEN: Table<true> = { name: "saml_seen", version: 1 };
/** By the hash of a receipt together with the request that was answered. */
const PENDING: Table<Identity> = { name: "saml_parked", version: 1 };
/** By the hash of the request, once one browser has shown both its attempt and the receipt. */
const COLLECTED: Table<Identity> = { name: "saml_collected", version: 1 };

interface SamlOptions {
  readonly name: string;
  readonly callbackUrl: string;
  readonly clock: Clock;
  readonly store: Store;
}

/**
 * Sign-in by SAML 2.0's Web Browser SSO profile. The provider's POST is cross-site, so it comes
 * without the attempt's cookie. `receive` stores the verified identity. On the GET that follows,
 * `collect` releases it to `finish` if the browser that posted is the one that began the sign-in.
 */
export class SamlProvider implements LoginProvider {
  readonly name: string;
  readonly label: string;
  /** Where its routes are. */
  readonly path: string;
  readonly #config: SamlConfig;
  readonly #urls: SamlUrls;
  readonly #clock: Clock;
  readonly #store: Store;

  constructor(config: SamlConfig, { name, callbackUrl, clock, store }: SamlOptions) {
    this.name = name;
    this.label = config.label ?? new URL(config.signInUrl).host;
    this.path = `/saml/${name}`;
    const base = new URL(this.path, callbackUrl).href;
    this.#urls = {
      entityId: config.entityId ?? `${base}/metadata`,
      consumerUrl: `${base}/acs`,
    };
    this.#config = config;
    this.#clock = clock;
    this.#store = store;
  }

  async metadata(): Promise<string> {
    return (await this.#serviceProvider()).metadata();
  }

  async begin(attempt: SignInAttempt): Promise<URL> {
    return (await this.#serviceProvider()).requestUrl(requestIdOf(attempt), attempt.id);
  }

  /** Verifies and spends a `SAMLResponse`. Gives a receipt for the browser. @throws {SignInError} */
  async receive(response: string): Promise<string> {
    const assertion = await (await this.#serviceProvider()).verify(response, this.#clock.now());
    const identity = identityFromAssertion(assertion, this.name, this.#config);
    const id = this.#key(assertion.id);
    const seen = await this.#store.read(SEEN, id);
    const receipt = randomSecret();
    const isFirst = !seen.value && await this.#store.transaction().check(seen)
      .put(SEEN, id, { value: true, expiresAt: assertion.expiresAt + CLOCK_SKEW_MS })
      .put(PENDING, this.#key(receipt, assertion.inResponseTo), this.#shortLived(identity))
      .commit();
    if (isFirst) return receipt;
    throw new SignInError("invalid", "The identity provider's answer has been used before");
  }

  /** Whether the receipt is for an answer to this attempt's request. If so, it is spent. */
  collect(attempt: SignInAttempt, receipt: string): Promise<boolean> {
    const id = this.#key(receipt, requestIdOf(attempt));
    // A conflict is retried, because a key rotation may only have resealed the record.
    return this.#store.contend(`saml ${id}`, async () => {
      const pending = await this.#store.read(PENDING, id);
      if (pending.value === undefined) return false;
      const transaction = this.#store.transaction().check(pending).delete(PENDING, id)
        .put(COLLECTED, this.#key(requestIdOf(attempt)), this.#shortLived(pending.value));
      return await transaction.commit() || CONFLICT;
    });
  }

  async finish(attempt: SignInAttempt, answer: URLSearchParams): Promise<SignIn> {
    if (answer.get("error") === "access_denied") {
      throw new SignInError("denied", "The sign-in was cancelled or refused");
    }
    // Left to expire, so that a reload can finish if a later step meets an outage.
    const identity = await this.#store.get(COLLECTED, this.#key(requestIdOf(attempt)));
    if (identity !== undefined) return { identity };
    throw new SignInError("invalid", "This browser has brought no answer to its own request");
  }

  async #serviceProvider(): Promise<ServiceProvider> {
    const { ServiceProvider } = await import("./service_provider.ts");
    return new ServiceProvider(this.#config, this.#urls);
  }

  #key(...parts: string[]): string {
    return sha256(JSON.stringify([this.name, ...parts]));
  }

  #shortLived(value: Identity): { value: Identity; expiresAt: number } {
    return { value, expiresAt: this.#clock.now() + ASSERTION_KEPT_MS };
  }
}

/** An XML id may not begin with a digit or a hyphen. */
function requestIdOf({ secret }: SignInAttempt): string {
  return `_${deriveSecret(secret, "saml request")}`;
}

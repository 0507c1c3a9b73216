import type { Clock } from "../../lib/base/clock.ts";
import { sha256 } from "../../lib/base/crypto/hash.ts";
import type { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { Tickets } from "../../lib/base/crypto/tickets.ts";
import type { AuthorizationRequest } from "../../lib/identity/oauth/authorization_request.ts";
import {
  type Consent,
  CONSENT_MS,
  currentConsent,
  isSameConsent,
} from "../../lib/identity/oauth/consents.ts";
import { redirectKind } from "../../lib/identity/oauth/redirect_uris.ts";
import type { People, Person } from "../../lib/identity/people/people.ts";
import type { Store } from "../../lib/base/store/mod.ts";
import type { Cookies } from "../pages/cookies.ts";

const COOKIE = "approvals";
const MAX_CONSENTS = 16;

type RememberedConsent = readonly [fingerprint: string, expiresAt: number, consent: Consent];

/**
 * Whether a later request of the same shape must come from the same party. Any program can listen
 * on loopback or claim a scheme, and a metadata document's id is shared by all of its users.
 */
export function canRemember({ client, redirectUri }: AuthorizationRequest): boolean {
  return client.source !== "document" && redirectKind(redirectUri) === "web";
}

interface Services {
  readonly keys: KeyRing;
  readonly clock: Clock;
  readonly store: Store;
  readonly people: People;
}

/** The consents that a browser remembers, in one sealed cookie. Each belongs to one person. */
export class RememberedConsents {
  readonly #tickets: Tickets<RememberedConsent[]>;
  readonly #services: Services;

  constructor(services: Services) {
    this.#tickets = new Tickets("approvals 2", services);
    this.#services = services;
  }

  /** The earlier consent that covers a request, unless it has been withdrawn. */
  async covering(cookies: Cookies, request: AuthorizationRequest): Promise<Consent | undefined> {
    const wanted = fingerprintOf(request);
    const consent = this.#read(cookies).find(([fingerprint]) => fingerprint === wanted)?.[2];
    const person = consent && await this.#services.people.get(consent.person);
    return person && await this.holds(consent, person, request) ? consent : undefined;
  }

  /** Whether a consent is this person's, and nothing has been revoked since. */
  async holds(
    consent: Consent,
    person: Person,
    { client }: AuthorizationRequest,
  ): Promise<boolean> {
    return isSameConsent(consent, await currentConsent(this.#services.store, person, client.id));
  }

  /** Call once it is known who approved. */
  async remember(cookies: Cookies, request: AuthorizationRequest, person: Person): Promise<void> {
    if (!canRemember(request)) return;
    const { store, clock } = this.#services;
    const consent = await currentConsent(store, person, request.client.id);
    const remembered: RememberedConsent = [
      fingerprintOf(request),
      clock.now() + CONSENT_MS,
      consent,
    ];
    this.#write(cookies, [...this.#allBut(cookies, request), remembered]);
  }

  forget(cookies: Cookies, request: AuthorizationRequest): void {
    if (canRemember(request)) this.#write(cookies, this.#allBut(cookies, request));
  }

  #allBut(cookies: Cookies, request: AuthorizationRequest): RememberedConsent[] {
    const unwanted = fingerprintOf(request);
    return this.#read(cookies).filter(([fingerprint]) => fingerprint !== unwanted);
  }

  #write(cookies: Cookies, consents: RememberedConsent[]): void {
    if (consents.length === 0) return cookies.delete(COOKIE);
    const options = { binding: COOKIE, ttlMs: CONSENT_MS };
    cookies.set(COOKIE, this.#tickets.issue(consents.slice(-MAX_CONSENTS), options), CONSENT_MS);
  }

  #read(cookies: Cookies): RememberedConsent[] {
    const consents = this.#tickets.open(cookies.get(COOKIE) ?? "", COOKIE) ?? [];
    return consents.filter(([, expiresAt]) => expiresAt > this.#services.clock.now());
  }
}

function fingerprintOf({ client, redirectUri, scopes, audience }: AuthorizationRequest): string {
  return sha256(JSON.stringify([client.id, redirectUri, scopes, audience])).slice(0, 27);
}

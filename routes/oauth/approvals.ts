import { type Clock, DAY } from "../../lib/base/clock.ts";
import { sha256 } from "../../lib/crypto/hash.ts";
import type { KeyRing } from "../../lib/crypto/key_ring.ts";
import { Tickets } from "../../lib/crypto/tickets.ts";
import type { AuthorizationRequest } from "../../lib/oauth/authorization_request.ts";
import { redirectKind } from "../../lib/oauth/redirect_uris.ts";
import type { Cookies } from "../pages/cookies.ts";

const COOKIE = "approvals";
const REMEMBER_MS = 30 * DAY;
const MAX_APPROVALS = 16;

type Approval = readonly [fingerprint: string, expiresAt: number];

/**
 * Whether a later request of the same shape must come from the same party. Any program can listen
 * on loopback or claim a scheme, and a metadata document's id is shared by all of its users.
 */
export function canRemember({ client, redirectUri }: AuthorizationRequest): boolean {
  return client.source !== "document" && redirectKind(redirectUri) === "web";
}

/** The approvals that a browser remembers, in one sealed cookie. */
export class Approvals {
  readonly #tickets: Tickets<Approval[]>;
  readonly #clock: Clock;

  constructor(services: { keys: KeyRing; clock: Clock }) {
    this.#tickets = new Tickets("approvals 1", services);
    this.#clock = services.clock;
  }

  covers(cookies: Cookies, request: AuthorizationRequest): boolean {
    const wanted = fingerprintOf(request);
    return this.#read(cookies).some(([fingerprint]) => fingerprint === wanted);
  }

  /** Remembers an approval, or forgets an earlier one after a denial. */
  record(cookies: Cookies, request: AuthorizationRequest, approved: boolean): void {
    if (!canRemember(request)) return;
    const decided = fingerprintOf(request);
    const approvals = this.#read(cookies).filter(([fingerprint]) => fingerprint !== decided);
    if (approved) approvals.push([decided, this.#clock.now() + REMEMBER_MS]);
    if (approvals.length === 0) return cookies.delete(COOKIE);
    const options = { binding: COOKIE, ttlMs: REMEMBER_MS };
    cookies.set(COOKIE, this.#tickets.issue(approvals.slice(-MAX_APPROVALS), options), REMEMBER_MS);
  }

  #read(cookies: Cookies): Approval[] {
    const approvals = this.#tickets.open(cookies.get(COOKIE) ?? "", COOKIE) ?? [];
    return approvals.filter(([, expiresAt]) => expiresAt > this.#clock.now());
  }
}

function fingerprintOf({ client, redirectUri, scopes, audience }: AuthorizationRequest): string {
  return sha256(JSON.stringify([client.id, redirectUri, scopes, audience])).slice(0, 27);
}

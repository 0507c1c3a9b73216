import { type Clock, DAY } from "../../../lib/base/clock.ts";
import type { KeyRing } from "../../../lib/base/crypto/key_ring.ts";
import { Tickets } from "../../../lib/base/crypto/tickets.ts";
import type { PasswordAccount } from "../../../lib/identity/login/password/accounts.ts";
import type { Cookies } from "../cookies.ts";

const COOKIE = "known";
const REMEMBER_MS = 180 * DAY;

/**
 * Marks a browser that has signed in to an account. The mark only selects a separate rate limit.
 */
export class KnownBrowsers {
  readonly #tickets: Tickets<true>;

  constructor(services: { keys: KeyRing; clock: Clock }) {
    this.#tickets = new Tickets("known browser 1", services);
  }

  remember(cookies: Cookies, { stamp }: PasswordAccount): void {
    const ticket = this.#tickets.issue(true, { binding: stamp, ttlMs: REMEMBER_MS });
    cookies.set(COOKIE, ticket, REMEMBER_MS);
  }

  knows(cookies: Cookies, account: PasswordAccount | undefined): boolean {
    return this.#tickets.open(cookies.get(COOKIE) ?? "", account?.stamp ?? "") === true;
  }
}

import { type Clock, MINUTE } from "../../../lib/base/clock.ts";
import type { KeyRing } from "../../../lib/base/crypto/key_ring.ts";
import { Tickets } from "../../../lib/base/crypto/tickets.ts";
import type {
  PasswordAccount,
  PasswordAccounts,
} from "../../../lib/identity/login/password/accounts.ts";
import type { SessionId } from "../../../lib/identity/people/browser_sessions.ts";
import type { Cookies } from "../cookies.ts";
import type { SessionCookie } from "../session_cookie.ts";

const COOKIE = "just-set";
const LIFETIME_MS = 15 * MINUTE;

interface Services {
  readonly keys: KeyRing;
  readonly clock: Clock;
  readonly sessionCookie: SessionCookie;
  readonly accounts: PasswordAccounts;
}

/**
 * Lets a browser that has just set a password sign in once without typing it again. The mark is
 * bound to the browser's session, which that sign-in replaces, so it cannot prolong a session.
 */
export class JustSetPasswords {
  readonly #services: Services;
  readonly #tickets: Tickets<Pick<PasswordAccount, "subject" | "stamp">>;

  constructor(services: Services) {
    this.#services = services;
    this.#tickets = new Tickets("password just set 1", services);
  }

  mark(cookies: Cookies, { subject, stamp }: PasswordAccount, [, session]: SessionId): void {
    const options = { binding: session, ttlMs: LIFETIME_MS };
    cookies.set(COOKIE, this.#tickets.issue({ subject, stamp }, options), LIFETIME_MS);
  }

  /** The account whose password this browser has just set, if any. */
  async accountOf(cookies: Cookies): Promise<PasswordAccount | undefined> {
    const { sessionCookie, accounts } = this.#services;
    const session = sessionCookie.idIn(cookies);
    const mark = session && this.#tickets.open(cookies.get(COOKIE) ?? "", session[1]);
    if (!mark || !await sessionCookie.find(cookies)) return undefined;
    const account = await accounts.get(mark.subject);
    return account?.stamp === mark.stamp ? account : undefined;
  }
}

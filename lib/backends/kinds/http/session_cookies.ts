import { MINUTE } from "../../../base/clock.ts";
import { LocalRateLimit } from "../../../base/local_rate_limit.ts";
import type { BackendSession } from "../../sessions/session_store.ts";
import { CookieJar } from "../../transport/cookie_jar.ts";
import type { KindServices } from "../kind.ts";

/** Some load balancers send a new value with every reply, and go on accepting the old ones. */
const WRITES_PER_SESSION = { most: 3, windowMs: MINUTE };

type Services = Pick<KindServices, "clock" | "background" | "sessionStore">;

/** Each backend session's cookies. Changes are stored with the session, for the other instances. */
export class SessionCookies {
  readonly #services: Services;
  readonly #jars = new WeakMap<BackendSession, CookieJar>();
  readonly #writes: LocalRateLimit;

  constructor(services: Services) {
    this.#services = services;
    this.#writes = new LocalRateLimit(services.clock, WRITES_PER_SESSION);
  }

  of(backendSession: BackendSession): CookieJar {
    const known = this.#jars.get(backendSession);
    if (known !== undefined) return known;
    const { clock, background, sessionStore } = this.#services;
    const jar: CookieJar = new CookieJar(clock, backendSession.cookies, () => {
      if (!this.#writes.take(backendSession.id)) return;
      const storing = sessionStore.storeCookies(backendSession, () => jar.cookies);
      background.run("store a backend session's cookies", storing);
    });
    this.#jars.set(backendSession, jar);
    return jar;
  }

  /** Takes up the cookies that another instance has stored. Gives `false` if they are the same. */
  async reload(backendSession: BackendSession): Promise<boolean> {
    const stored = await this.#services.sessionStore.storedCookies(backendSession);
    return stored !== undefined && this.of(backendSession).replace(stored);
  }
}

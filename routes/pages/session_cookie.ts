import type { Clock } from "../../lib/base/clock.ts";
import type { KeyRing } from "../../lib/base/crypto/key_ring.ts";
import { Tickets } from "../../lib/base/crypto/tickets.ts";
import type { Identity } from "../../lib/identity/identity.ts";
import type {
  BrowserSession,
  BrowserSessions,
  SessionId,
} from "../../lib/identity/people/browser_sessions.ts";
import type { Person } from "../../lib/identity/people/people.ts";
import type { OAuthRefusalAudit } from "../oauth/refusal_audit.ts";
import type { RouteContext } from "../route.ts";
import type { Cookies } from "./cookies.ts";

const COOKIE = "session";

interface Services {
  readonly keys: KeyRing;
  readonly clock: Clock;
  readonly refusalAudit: OAuthRefusalAudit;
  /** Whether this provider has been configured the whole time `since`, and admits this person. */
  readonly isHonoured: (identity: Identity, since: number) => boolean;
}

/** Ties a browser to its session by a sealed cookie. */
export class SessionCookie {
  readonly #sessions: BrowserSessions;
  readonly #services: Services;
  readonly #tickets: Tickets<SessionId>;

  constructor(sessions: BrowserSessions, services: Services) {
    this.#sessions = sessions;
    this.#services = services;
    this.#tickets = new Tickets("browser session 1", services);
  }

  /** The session that the browser was given, whether or not it has ended. */
  idIn(cookies: Cookies): SessionId | undefined {
    return this.#tickets.open(cookies.get(COOKIE) ?? "", COOKIE);
  }

  async find(cookies: Cookies): Promise<{ session: BrowserSession; person: Person } | undefined> {
    const id = this.idIn(cookies);
    const found = id && await this.#sessions.find(id);
    return found && this.#services.isHonoured(found.person.identity, found.session.createdAt)
      ? found
      : undefined;
  }

  /** Always a new session: one that the browser had before ends. */
  async start(context: RouteContext, cookies: Cookies, person: Person): Promise<SessionId> {
    await this.end(cookies);
    const session = await this.#sessions.start(person, {
      address: this.#services.refusalAudit.requestContextOf(context).address,
      userAgent: context.req.header("user-agent") ?? "",
    });
    this.#set(cookies, session, session.createdAt);
    return session.id;
  }

  /** Gives the browser a session that was started for it, unless that has ended. */
  async adopt(cookies: Cookies, id: SessionId): Promise<void> {
    if (this.idIn(cookies)?.[1] === id[1]) return;
    const found = await this.#sessions.find(id);
    if (!found) return;
    await this.end(cookies);
    this.#set(cookies, found.session, this.#services.clock.now());
  }

  async end(cookies: Cookies): Promise<void> {
    const id = this.idIn(cookies);
    if (id) await this.#sessions.end(id);
    cookies.delete(COOKIE);
  }

  #set(cookies: Cookies, { id, expiresAt }: BrowserSession, now: number): void {
    const ttlMs = expiresAt - now;
    cookies.set(COOKIE, this.#tickets.issue(id, { binding: COOKIE, ttlMs }), ttlMs);
  }
}

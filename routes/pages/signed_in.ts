import { html } from "hono/html";
import { type Actor, actorOf } from "../../lib/audit/event.ts";
import { LocalRateLimit } from "../../lib/base/local_rate_limit.ts";
import type { BodyLimit } from "../../lib/base/body.ts";
import { MINUTE, SECOND, within } from "../../lib/base/clock.ts";
import { UnavailableError } from "../../lib/base/errors.ts";
import { MAX_STALENESS_MS } from "../../lib/base/recent_reads.ts";
import { secretsEqual } from "../../lib/base/crypto/hash.ts";
import type { Principal } from "../../lib/identity/principal.ts";
import { SCOPES } from "../../lib/identity/scopes.ts";
import { Parameters } from "../../lib/identity/oauth/parameters.ts";
import type { BrowserSession } from "../../lib/identity/people/browser_sessions.ts";
import type { Person } from "../../lib/identity/people/people.ts";
import { isAmong, type PeopleSelector } from "../../lib/governance/policy/people_selector.ts";
import { readForm } from "../oauth/messages.ts";
import type { OAuthRefusalAudit } from "../oauth/refusal_audit.ts";
import type { Route, RouteContext } from "../route.ts";
import { Cookies } from "./cookies.ts";
import { PageError } from "./error.ts";
import { type Html, redirect } from "./layout.ts";
import { requireSameOrigin } from "./same_origin.ts";
import type { SessionCookie } from "./session_cookie.ts";

/** The `client` of whatever a person does on the gateway's own pages. */
const BROWSER_CLIENT = "browser";
/** Far more than a person does by hand. A form may write records, and a page may ask every backend. */
const PER_MINUTE = { pages: 300, forms: 60 };

/** A signed-in person at a page. */
export interface SignedInPerson {
  readonly principal: Principal;
  readonly person: Person;
  readonly session: BrowserSession;
  readonly isAdmin: boolean;
  readonly isEditor: boolean;
  readonly url: URL;
  /** What was posted, its origin and CSRF token checked. Empty for a GET. */
  readonly form: Parameters;
  /** The hidden input that every form must hold. */
  readonly csrfField: Html;
  /** Changes to these are sent with the handler's response. */
  readonly cookies: Cookies;
  readonly traceId: string;
  /** Whom the audit log names for a change. */
  readonly actor: Actor;
  /** Call after a wait. Throws if the session has ended or changed, by default at most 5 seconds late. */
  readonly confirm: (maxAgeMs?: number) => Promise<void>;
}

/** A posted form, of which nothing has been checked. */
export interface FormPost {
  readonly context: RouteContext;
  readonly cookies: Cookies;
  readonly form: Parameters;
}

export type PageHandler = (
  user: SignedInPerson,
  context: RouteContext,
) => Response | Promise<Response>;

/**
 * Makes a route require a sign-in: `{ method, paths, ...signedIn(handler) }`. Only a browser
 * session counts, never a bearer token or an API key. `whenSignedOut` may answer a form that has no
 * session; otherwise such a form is refused.
 */
export type SignedIn = (
  handler: PageHandler,
  needs?: Exclude<Route["needs"], "public">,
  whenSignedOut?: (post: FormPost) => Promise<Response | undefined>,
) => Pick<Route, "kind" | "needs" | "handle">;

interface Services {
  readonly origin: string;
  readonly sessionCookie: SessionCookie;
  readonly admins: readonly PeopleSelector[];
  readonly editors: readonly PeopleSelector[];
  readonly formLimit: BodyLimit;
  readonly refusalAudit: OAuthRefusalAudit;
}

export function createSignedIn(services: Services): SignedIn {
  const { origin, sessionCookie, admins, editors, formLimit, refusalAudit } = services;
  const { clock } = formLimit;
  // By session, so that a stolen one cannot keep its owner from the form that ends it.
  const pages = new LocalRateLimit(clock, { most: PER_MINUTE.pages, windowMs: MINUTE });
  const forms = new LocalRateLimit(clock, { most: PER_MINUTE.forms, windowMs: MINUTE });

  /** @throws {UnavailableError} if KV was so slow that the session may have ended since. */
  function findSession(cookies: Cookies): ReturnType<SessionCookie["find"]> {
    return within(sessionCookie.find(cookies), {
      clock,
      ms: MAX_STALENESS_MS,
      timeout: () => new UnavailableError("The session could not be confirmed in time"),
    });
  }

  function checkedForm(request: Request, form: Parameters, session: BrowserSession): Parameters {
    requireSameOrigin(request, origin);
    if (secretsEqual(form.optional("csrf") ?? "", session.csrfToken)) return form;
    throw staleForm("It does not belong to this browser's session.");
  }

  return (handler, needs = "signed in", whenSignedOut) => ({
    kind: "page",
    needs,
    async handle(context): Promise<Response> {
      const request = context.req.raw;
      const { pathname, search } = new URL(request.url);
      const isRead = request.method === "GET" || request.method === "HEAD";
      const cookies = new Cookies(request, origin);
      // The body is read first, since the session may end meanwhile. Its errors are thrown later.
      const posted = isRead ? undefined : readForm(request, formLimit);
      await posted?.catch(() => {});
      const foundAt = clock.now();
      const found = await findSession(cookies);
      if (!found) {
        if (!posted) {
          return redirect(`${origin}/login?${new URLSearchParams({ next: pathname + search })}`);
        }
        const response = await whenSignedOut?.({ context, cookies, form: await posted });
        if (response) return cookies.applyTo(response);
        throw staleForm("This browser is not signed in.");
      }

      const { person, person: { id, identity }, session } = found;
      const principal = { id, identity, client: BROWSER_CLIENT, scopes: SCOPES };
      const isAdmin = admins.some((who) => isAmong(identity, who));
      const isEditor = editors.some((who) => isAmong(identity, who));
      const mayOpen = needs === "signed in" || isAdmin || (needs === "admin or editor" && isEditor);
      if (person.suspended || !mayOpen) {
        const outcome = person.suspended ? "suspended" : "forbidden";
        const facts = { action: "page.open", outcome, detail: pathname };
        refusalAudit.record(context, { ...facts, ...actorOf(principal) });
        if (!person.suspended) throw notAnAdmin();
        // They cannot reach the form that signs out, and somebody else may need this browser.
        await sessionCookie.end(cookies);
        throw suspendedError();
      }
      // Another site can have a browser post, so a form counts only once it is known to be ours.
      const form = posted && checkedForm(request, await posted, session);
      if (!isAdmin && !(form ? forms : pages).take(session.id[1])) {
        const facts = { action: "page.open", outcome: "rate_limited", detail: pathname };
        refusalAudit.record(context, { ...facts, ...actorOf(principal) });
        throw tooManyRequests();
      }
      const traceId = context.get("traceId");
      const user: SignedInPerson = {
        principal,
        person,
        session,
        isAdmin,
        isEditor,
        url: new URL(origin + pathname + search),
        form: form ?? new Parameters(new URLSearchParams()),
        csrfField: html`<input type="hidden" name="csrf" value="${session.csrfToken}">`,
        cookies,
        traceId,
        actor: { traceId, ...actorOf(principal) },
        async confirm(maxAgeMs = MAX_STALENESS_MS): Promise<void> {
          if (clock.now() - foundAt < maxAgeMs) return;
          const now = (await findSession(cookies))?.person;
          if (
            now?.suspended === false && JSON.stringify(now.identity) === JSON.stringify(identity)
          ) return;
          const facts = { action: "page.open", outcome: "forbidden", detail: pathname };
          refusalAudit.record(context, { ...facts, ...actorOf(principal) });
          throw staleForm("The session ended or changed while the request waited.");
        },
      };
      return cookies.applyTo(await handler(user, context));
    },
  });
}

export function suspendedError(): PageError {
  return new PageError(403, {
    title: "This account is suspended",
    message: "It can use neither tools nor pages.",
    advice: "Ask the gateway's operator.",
  });
}

function notAnAdmin(): PageError {
  return new PageError(403, {
    title: "This page is for administrators",
    message: "You are signed in, but not as one of them.",
    advice: "If you have another account, sign out on your account page. Or ask the operator.",
  });
}

function tooManyRequests(): PageError {
  return new PageError(429, {
    title: "Too many requests",
    message: "This browser has sent too many requests in a minute. Nothing was changed.",
    advice: "Wait a minute, then try again.",
    retryAfter: MINUTE / SECOND,
  });
}

function staleForm(cause: string): PageError {
  return new PageError(403, {
    title: "This form has expired",
    message: `${cause} Nothing was changed.`,
    advice: "Go back, reload the page and try again.",
  });
}

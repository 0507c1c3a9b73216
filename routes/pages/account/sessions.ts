import { html } from "hono/html";
import type { Audit } from "../../../lib/audit/audit.ts";
import type {
  BrowserSession,
  BrowserSessions,
} from "../../../lib/identity/people/browser_sessions.ts";
import type { Route } from "../../route.ts";
import { moment, section } from "../frame.ts";
import { type Html, redirect } from "../layout.ts";
import type { SignedIn, SignedInPerson } from "../signed_in.ts";
import type { AccountSection } from "./mod.ts";

const REVOKE_PATH = "/account/sessions/revoke";

// In this order, because each browser also claims to be those after it.
const BROWSERS = { "Edg": "Edge", "Firefox": "Firefox", "Chrome": "Chrome", "Safari": "Safari" };
const SYSTEMS = {
  "Android": "Android",
  "iPhone": "iOS",
  "iPad": "iPadOS",
  "Windows": "Windows",
  "Mac OS": "macOS",
  "CrOS": "ChromeOS",
  "Linux": "Linux",
};

/** The browsers in which the user is signed in. */
export function sessionsSection(sessions: BrowserSessions): AccountSection {
  return async (user) => {
    const rows = (await sessions.list(user.person)).map((session) => row(session, user));
    return section("Browser sessions", html`<ul class="rows">${rows}</ul>`);
  };
}

/** Ends one of the user's own sessions. */
export function revokeSessionRoute(
  signedIn: SignedIn,
  { sessions, audit }: { sessions: BrowserSessions; audit: Audit },
): Route {
  return {
    method: "POST",
    paths: [REVOKE_PATH],
    ...signedIn(async ({ person, form, actor }) => {
      const wanted = form.required("session");
      const session = (await sessions.list(person)).find(({ id }) => id[1] === wanted);
      if (session) {
        await sessions.end(session.id);
        audit.record({ ...actor, action: "session.revoke", outcome: "success", detail: wanted });
      }
      return redirect("/account");
    }),
  };
}

function row({ id, userAgent, address, createdAt }: BrowserSession, user: SignedInPerson): Html {
  const named = (names: Record<string, string>): string | undefined =>
    Object.entries(names).find(([mark]) => userAgent.includes(mark))?.[1];
  const device = [named(BROWSERS) ?? "A browser", named(SYSTEMS)].filter(Boolean).join(" on ");
  const action = id[1] === user.session.id[1]
    ? html`<span class="tag good">This browser</span>`
    : html`
      <form method="post" action="${REVOKE_PATH}">
        ${user.csrfField}
        <input type="hidden" name="session" value="${id[1]}">
        <button type="submit" class="small">Revoke</button>
      </form>
    `;
  return html`
    <li>
      <div><strong>${device}</strong><small>Since ${moment(
        createdAt,
      )}, from ${address}</small></div>
      ${action}
    </li>
  `;
}

import { html } from "hono/html";
import type { BrowserSessions } from "../../lib/identity/people/browser_sessions.ts";
import type { FlowServices } from "../oauth/browser_flow.ts";
import type { Route } from "../route.ts";
import { Cookies } from "./cookies.ts";
import { icon, page, redirect } from "./layout.ts";
import type { SignedIn } from "./signed_in.ts";

/** `/logout`. A GET only asks, since any site can cause one. */
export function logoutRoutes(
  signedIn: SignedIn,
  { origin, flows, sessionReplays, sessionCookie, audit }: FlowServices,
  sessions: BrowserSessions,
): Route[] {
  /** Ends sessions whose cookie never arrived. Reloading their callback would otherwise sign in. */
  async function endUncollected(cookies: Cookies): Promise<void> {
    for (const { secret, finished } of flows.all(cookies)) {
      const session = !finished && await sessionReplays.startedBy(secret);
      if (session) await sessions.end(session);
    }
  }

  return [{
    method: "GET",
    paths: ["/logout"],
    kind: "page",
    needs: "public",
    async handle({ req }): Promise<Response> {
      const found = await sessionCookie.find(new Cookies(req.raw, origin));
      return found ? questionPage(found.session.csrfToken) : signedOutPage();
    },
  }, {
    method: "POST",
    paths: ["/logout"],
    ...signedIn(async ({ cookies, actor }) => {
      await endUncollected(cookies);
      await sessionCookie.end(cookies);
      audit.record({ ...actor, action: "user.sign_out", outcome: "success" });
      return redirect("/logout");
    }),
  }];
}

function questionPage(csrfToken: string): Promise<Response> {
  return page(
    "Sign out",
    html`
      <h1>Sign out of this browser?</h1>
      <p class="muted">Your MCP clients stay connected.</p>
      <form method="post" action="/logout">
        <input type="hidden" name="csrf" value="${csrfToken}">
        <div class="actions"><button type="submit" class="primary">Sign out</button></div>
      </form>
    `,
  );
}

function signedOutPage(): Promise<Response> {
  return page(
    "Signed out",
    html`
      <div class="emblem good">${icon("check")}</div>
      <h1>You are signed out</h1>
      <p class="muted">Your MCP clients stay connected. If you signed in through another service,
        you may still be signed in there.</p>
      <p><a href="/login">Sign in again</a></p>
    `,
  );
}

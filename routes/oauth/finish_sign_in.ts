import type { SignIn } from "../../lib/login/mod.ts";
import type { Admission } from "../../lib/oauth/codes.ts";
import { personFacts } from "../../lib/oauth/events.ts";
import type { SessionId } from "../../lib/people/browser_sessions.ts";
import type { Cookies } from "../pages/cookies.ts";
import { redirect } from "../pages/layout.ts";
import { suspendedError } from "../pages/signed_in.ts";
import type { RouteContext } from "../route.ts";
import { deliverCode, type FlowServices, type OpenFlow, type Purpose } from "./browser_flow.ts";

/** A browser at the last step of a sign-in. */
export interface Arrival {
  readonly context: RouteContext;
  readonly cookies: Cookies;
  readonly flow: OpenFlow;
  /** What a provider sent it back with, which the provider takes only once. */
  readonly answer?: URLSearchParams;
}

/** The fields of the event for a sign-in, however it ends. */
export function signInFacts(purpose: Purpose): { action: string; client?: string } {
  return { action: "user.sign_in", client: "client" in purpose ? purpose.client.id : undefined };
}

/** How every sign-in ends: with a browser session, and with a code if a client waits for one. */
export async function finishSignIn(
  services: FlowServices,
  { context, cookies, flow, answer }: Arrival,
  identify: () => SignIn | Promise<SignIn>,
): Promise<Response> {
  const { origin, flows, codes, handovers, people, sessionCookie, witness, audit } = services;
  const { purpose } = flow.signIn;

  async function admit(): Promise<Admission & { session: SessionId }> {
    const signIn = await identify();
    const { identity } = signIn;
    const facts = { ...signInFacts(purpose), ...personFacts(identity), detail: identity.provider };
    const person = await people.seen(identity);
    if (person.suspended) {
      witness.refused(context, { ...facts, outcome: "suspended" });
      throw suspendedError();
    }
    const session = await sessionCookie.start(context, cookies, person);
    audit.record({ ...witness.occasionOf(context), ...facts, outcome: "success" });
    return { signIn, generation: person.generation, session };
  }

  async function admitToPages(): Promise<void> {
    // A password can be shown again, so its form needs no handover.
    if (!answer) return void await admit();
    const request = { key: flow.secret, proof: answer.toString() };
    const session = await handovers.once(request, async () => (await admit()).session);
    // Without one, the page that was wanted begins a new sign-in.
    if (session) await sessionCookie.adopt(cookies, session);
  }

  const response = "returnTo" in purpose
    ? await admitToPages().then(() => redirect(origin + purpose.returnTo))
    : await deliverCode(origin, purpose, await codes.issue(flow, purpose, admit));
  flows.save(cookies, { ...flow, finished: true });
  return cookies.applyTo(response);
}

import { personId } from "../../lib/identity/identity.ts";
import type { SignIn } from "../../lib/identity/login/mod.ts";
import type { AuthorizationRequest } from "../../lib/identity/oauth/authorization_request.ts";
import type { AcceptedSignIn } from "../../lib/identity/oauth/codes.ts";
import { personFacts } from "../../lib/identity/oauth/events.ts";
import type { SessionId } from "../../lib/identity/people/browser_sessions.ts";
import { isRecorded } from "../../lib/identity/people/people.ts";
import type { Cookies } from "../pages/cookies.ts";
import { newFlow } from "../pages/flow_cookies.ts";
import { redirect } from "../pages/layout.ts";
import { suspendedError } from "../pages/signed_in.ts";
import type { RouteContext } from "../route.ts";
import {
  beginSignIn,
  deliverCode,
  type FlowServices,
  type OpenFlow,
  type SignInPurpose,
} from "./browser_flow.ts";

/** A browser at the last step of a sign-in. */
export interface SignInCallback {
  readonly context: RouteContext;
  readonly cookies: Cookies;
  readonly flow: OpenFlow;
  /** The provider's callback parameters, which can be redeemed only once. */
  readonly answer?: URLSearchParams;
}

/** The fields of the event for a sign-in, however it ends. */
export function signInFacts(purpose: SignInPurpose): { action: string; client?: string } {
  return { action: "user.sign_in", client: "client" in purpose ? purpose.client.id : undefined };
}

/** A sign-in rests on something outdated, and the browser goes back to an earlier step. */
class StartOver extends Error {
  readonly response: Response;

  constructor(response: Response) {
    super("The sign-in starts over");
    this.response = response;
  }
}

/** How every sign-in ends: with a browser session, and with a code if a client waits for one. */
export async function finishSignIn(
  services: FlowServices,
  { context, cookies, flow, answer }: SignInCallback,
  identify: () => SignIn | Promise<SignIn>,
): Promise<Response> {
  const { origin, flows, codes, sessionReplays, people, sessionCookie, refusalAudit, audit } =
    services;
  const { purpose, remembered } = flow.signIn;

  async function admit(): Promise<AcceptedSignIn & { session: SessionId }> {
    const signIn = await identify();
    const { identity } = signIn;
    const facts = { ...signInFacts(purpose), ...personFacts(identity), detail: identity.provider };
    try {
      services.limitSignIns(personId(identity));
    } catch (error) {
      refusalAudit.record(context, { ...facts, outcome: "rate_limited" });
      throw error;
    }
    const person = await people.seen(identity, flow.begunAt);
    if (person.suspended) {
      refusalAudit.record(context, { ...facts, outcome: "suspended" });
      throw suspendedError();
    }
    // A newer identity was recorded during this sign-in, so the provider is asked again.
    if (!isRecorded(identity, person)) {
      throw new StartOver(
        await beginSignIn(services, cookies, { flow: newFlow(), purpose, remembered }),
      );
    }
    if ("client" in purpose) {
      if (!remembered) await services.consents.remember(cookies, purpose, person);
      else if (!await services.consents.holds(remembered, person, purpose)) {
        throw new StartOver(redirect(consentUrl(origin, purpose)));
      }
    }
    const session = await sessionCookie.start(context, cookies, person);
    audit.record({ ...refusalAudit.requestContextOf(context), ...facts, outcome: "success" });
    return { signIn, generation: person.generation, remembered, session };
  }

  async function admitToPages(): Promise<void> {
    // A password can be checked again, so a repeated form needs no session replay.
    if (!answer) return void await admit();
    const request = { key: flow.secret, verifier: answer.toString() };
    const session = await sessionReplays.once(request, async () => (await admit()).session);
    // Without a session, the page that was wanted begins a new sign-in.
    if (session) await sessionCookie.adopt(cookies, session);
  }

  const finishing = "returnTo" in purpose
    ? admitToPages().then(() => redirect(origin + purpose.returnTo))
    : codes.issue(flow, purpose, admit).then((code) => deliverCode(origin, purpose, code));
  const response = await finishing.catch((error) => {
    if (error instanceof StartOver) return error.response;
    throw error;
  });
  flows.save(cookies, { ...flow, finished: true });
  return cookies.applyTo(response);
}

/** The same request again, which shows the consent page. */
function consentUrl(origin: string, request: AuthorizationRequest): string {
  const { client, redirectUri, state, codeChallenge, scopes, audience } = request;
  const query = new URLSearchParams({
    response_type: "code",
    client_id: client.id,
    redirect_uri: redirectUri,
    code_challenge: codeChallenge,
    code_challenge_method: "S256",
    scope: scopes.join(" "),
    resource: audience,
    prompt: "consent",
    ...state !== undefined && { state },
  });
  return `${origin}/authorize?${query}`;
}

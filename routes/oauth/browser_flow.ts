import type { Audit } from "../../lib/audit/audit.ts";
import type { Tickets } from "../../lib/base/crypto/tickets.ts";
import type { LoginProvider, LoginProviders } from "../../lib/identity/login/mod.ts";
import {
  type AuthorizationRequest,
  authorizationResponseUrl,
} from "../../lib/identity/oauth/authorization_request.ts";
import type { Codes } from "../../lib/identity/oauth/codes.ts";
import type { Consent } from "../../lib/identity/oauth/consents.ts";
import type { SessionReplays } from "../../lib/identity/oauth/session_replays.ts";
import type { People } from "../../lib/identity/people/people.ts";
import type { Cookies } from "../pages/cookies.ts";
import { PageError } from "../pages/error.ts";
import { finishedPage } from "../pages/finished.ts";
import { type Flow, type FlowCookies, newFlow } from "../pages/flow_cookies.ts";
import { redirect } from "../pages/layout.ts";
import type { PersonRateLimit } from "../pages/person_rate_limit.ts";
import type { SessionCookie } from "../pages/session_cookie.ts";
import type { RememberedConsents } from "./remembered_consents.ts";
import type { OAuthRefusalAudit } from "./refusal_audit.ts";

/** What a sign-in is for: a client's request that was consented to, or one of the gateway's pages. */
export type SignInPurpose = AuthorizationRequest | { readonly returnTo: string };

/** A flow that is past consent, or needs none. */
export type OpenFlow = Flow<SignInPurpose> & Required<Pick<Flow<SignInPurpose>, "signIn">>;

/** What the browser's steps share: authorization, consent, picking a provider and the callback. */
export interface FlowServices {
  readonly origin: string;
  readonly flows: FlowCookies<SignInPurpose>;
  /** The request that a consent form carries, bound to its flow's secret. */
  readonly consentForms: Tickets<AuthorizationRequest>;
  readonly consents: RememberedConsents;
  readonly codes: Codes;
  readonly sessionReplays: SessionReplays;
  readonly refusalAudit: OAuthRefusalAudit;
  readonly audit: Audit;
  readonly providers: LoginProviders;
  readonly people: People;
  readonly sessionCookie: SessionCookie;
  readonly limitSignIns: PersonRateLimit;
}

/** The provider, if there is nothing to pick from. */
export function onlyProvider(providers: LoginProviders): LoginProvider | undefined {
  return providers.size === 1 ? [...providers.values()][0] : undefined;
}

/** Sends a browser on to the identity provider, or to the page on which to pick one. */
export async function beginSignIn(
  { origin, flows, providers }: FlowServices,
  cookies: Cookies,
  { flow, purpose, remembered }: {
    flow: Flow<SignInPurpose>;
    purpose: SignInPurpose;
    remembered?: Consent;
  },
): Promise<Response> {
  const provider = onlyProvider(providers);
  const url = await provider?.begin(flow);
  flows.save(cookies, { ...flow, signIn: { provider: provider?.name, purpose, remembered } });
  return redirect(url?.href ?? `${origin}/login?flow=${flow.id}`);
}

/**
 * Each provider gets an attempt of its own. Otherwise, after a change of mind, one provider's
 * answer could be taken to another (the mix-up of RFC 9700 §4.4).
 */
export async function pickProvider(
  { flows }: FlowServices,
  cookies: Cookies,
  { flow, provider }: { flow: OpenFlow; provider: LoginProvider },
): Promise<Response> {
  const { signIn } = flow;
  const attempt = signIn.provider === provider.name ? signIn.attempt : newFlow();
  const url = await provider.begin(attempt ?? flow);
  flows.save(cookies, { ...flow, signIn: { ...signIn, provider: provider.name, attempt } });
  return redirect(url.href);
}

/** This browser's flow of that id. @throws {PageError} unless it may go on to sign in. */
export function openFlow({ flows }: FlowServices, cookies: Cookies, id: string): OpenFlow {
  const flow = flows.get(cookies, id);
  if (!flow?.signIn) throw flowNotFound();
  return { ...flow, signIn: flow.signIn };
}

/** Answers a step that is loaded again after its sign-in has ended. */
export async function resumeFinished(
  { origin, codes }: FlowServices,
  flow: OpenFlow,
): Promise<Response> {
  const { purpose } = flow.signIn;
  return "returnTo" in purpose
    ? redirect(origin + purpose.returnTo)
    : deliverCode(origin, purpose, await codes.waiting(flow));
}

/** With no unredeemed code, the flow ends on a page: sending a spent one would revoke its grant. */
export function deliverCode(
  origin: string,
  request: AuthorizationRequest,
  code: string | undefined,
): Response | Promise<Response> {
  return code === undefined
    ? finishedPage()
    : redirect(authorizationResponseUrl(request, origin, { code }));
}

/** For a step whose cookie is missing, has expired or belongs to another flow. */
export function flowNotFound(): PageError {
  return new PageError(400, {
    title: "This sign-in cannot continue",
    message: "It has expired, was begun in another browser, or this site's cookies are blocked.",
    advice: "Go back to your MCP client, or to the page that you wanted, and start again.",
  });
}

import type { Tickets } from "../../lib/crypto/tickets.ts";
import type { LoginProvider } from "../../lib/login/mod.ts";
import { answerUrl, type AuthorizationRequest } from "../../lib/oauth/authorization_request.ts";
import type { Codes } from "../../lib/oauth/codes.ts";
import type { Cookies } from "../pages/cookies.ts";
import { PageError } from "../pages/error.ts";
import { finishedPage } from "../pages/finished.ts";
import type { Flow, FlowCookies } from "../pages/flow_cookies.ts";
import { redirect } from "../pages/layout.ts";
import type { Approvals } from "./approvals.ts";
import type { Witness } from "./witness.ts";

export type AuthorizationFlow = Flow<AuthorizationRequest>;

/** What the three steps in the browser share: the request, the decision and the return. */
export interface FlowServices {
  readonly origin: string;
  readonly flows: FlowCookies<AuthorizationRequest>;
  /** The request that a consent form carries, bound to its flow's secret. */
  readonly consentForms: Tickets<AuthorizationRequest>;
  readonly approvals: Approvals;
  readonly codes: Codes;
  readonly witness: Witness;
  /** Where a person signs in after consenting. */
  readonly provider: LoginProvider;
}

/** Sends a browser that has consented on to the identity provider. */
export async function beginSignIn(
  { flows, provider }: FlowServices,
  cookies: Cookies,
  { flow, request }: { flow: AuthorizationFlow; request: AuthorizationRequest },
): Promise<Response> {
  const url = await provider.begin(flow);
  flows.save(cookies, { ...flow, signIn: { provider: provider.name, purpose: request } });
  return redirect(url.href);
}

/** With no code left to give, the flow ends on a page: sending a spent one would revoke its grant. */
export function deliverCode(
  origin: string,
  request: AuthorizationRequest,
  code: string | undefined,
): Response | Promise<Response> {
  return code === undefined ? finishedPage() : redirect(answerUrl(request, origin, { code }));
}

/** For a step whose cookie is missing, has expired or belongs to another flow. */
export function lostFlow(): PageError {
  return new PageError(400, {
    title: "This sign-in cannot continue",
    message: "It has expired, was begun in another browser, or this site's cookies are blocked.",
  });
}

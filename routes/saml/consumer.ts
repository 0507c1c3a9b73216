import type { BodyLimit } from "../../lib/base/body.ts";
import { describeError } from "../../lib/base/errors.ts";
import type { Log } from "../../lib/base/log.ts";
import { SignInError } from "../../lib/identity/login/mod.ts";
import { ASSERTION_KEPT_MS, type SamlProvider } from "../../lib/identity/login/saml/provider.ts";
import { isCostly } from "../../lib/identity/login/saml/size.ts";
import type { RateWindows } from "../../lib/base/store/rate_windows.ts";
import { readForm } from "../oauth/messages.ts";
import type { OAuthRefusalAudit } from "../oauth/refusal_audit.ts";
import { Cookies } from "../pages/cookies.ts";
import { PageError } from "../pages/error.ts";
import type { FlowCookies } from "../pages/flow_cookies.ts";
import { redirect } from "../pages/layout.ts";
import type { Route, RouteContext } from "../route.ts";

const RESPONSE_LIMIT = { bytes: 256 * 1024, name: "a SAML response" };
const COSTLY_PER_MINUTE = 20;
const ATTEMPT_ID = /^[0-9a-f]{32}$/;

export interface ConsumerServices {
  readonly origin: string;
  readonly flows: FlowCookies<unknown>;
  readonly refusalAudit: OAuthRefusalAudit;
  readonly rates: RateWindows;
  readonly formLimit: BodyLimit;
  readonly log: Log;
}

/** The assertion consumer: the provider's POST, and the GET that has the browser's cookies. */
export function consumerRoutes(
  provider: SamlProvider,
  { origin, flows, refusalAudit, rates, formLimit, log }: ConsumerServices,
): Route[] {
  function refusal(context: RouteContext, error: SignInError): PageError {
    const detail = `${provider.name}: ${error.message}`;
    refusalAudit.record(context, { action: "user.sign_in", outcome: "error", detail });
    log.warn("A sign-in failed", {
      provider: provider.name,
      traceId: context.get("traceId"),
      cause: describeError(error),
    });
    return new PageError(400, { title: "The sign-in failed", message: `${error.message}.` });
  }

  /** Only large responses are counted, because a whole office may share an IP address. */
  async function checkRateLimit(context: RouteContext): Promise<void> {
    const { address } = refusalAudit.requestContextOf(context);
    if ((await rates.take(`saml ${address}`, COSTLY_PER_MINUTE)).allowed) return;
    const facts = { action: "user.sign_in", outcome: "rate_limited", detail: provider.name };
    refusalAudit.record(context, facts);
    throw new PageError(429, {
      title: "Too many sign-ins",
      message:
        `This IP address has sent over ${COSTLY_PER_MINUTE} large SAML responses this minute.`,
      advice: "Wait a minute, then reload this page.",
    });
  }

  async function receive(context: RouteContext): Promise<Response> {
    const form = await readForm(context.req.raw, { ...formLimit, ...RESPONSE_LIMIT });
    const state = form.optional("RelayState") ?? "";
    try {
      if (!ATTEMPT_ID.test(state)) {
        throw new SignInError("invalid", "A sign-in has to begin here, not at the provider");
      }
      const response = form.required("SAMLResponse");
      if (isCostly(response)) await checkRateLimit(context);
      const cookies = new Cookies(context.req.raw, origin);
      cookies.set(
        `saml_${state}`,
        await provider.receive(response),
        ASSERTION_KEPT_MS,
      );
      return cookies.applyTo(redirect(`${origin}${provider.path}/return?state=${state}`));
    } catch (error) {
      if (!(error instanceof SignInError)) throw error;
      if (error.reason === "invalid") throw refusal(context, error);
      return redirect(`${origin}/callback?state=${state}&error=access_denied`);
    }
  }

  async function collect(context: RouteContext): Promise<Response> {
    const cookies = new Cookies(context.req.raw, origin);
    const flow = flows.findByAttempt(cookies, context.req.query("state") ?? "");
    const attempt = flow?.signIn?.attempt ?? flow;
    if (attempt === undefined) {
      const message = "It has expired, was begun in another browser, or cookies are blocked";
      throw refusal(context, new SignInError("invalid", message));
    }
    // Without a good receipt nothing is released, and the callback refuses or answers a reload.
    await provider.collect(attempt, cookies.get(`saml_${attempt.id}`) ?? "");
    cookies.delete(`saml_${attempt.id}`);
    return cookies.applyTo(redirect(`${origin}/callback?state=${attempt.id}`));
  }

  const row = { kind: "page", needs: "public" } as const;
  return [
    { ...row, method: "POST", paths: [`${provider.path}/acs`], handle: receive },
    { ...row, method: "GET", paths: [`${provider.path}/return`], handle: collect },
  ];
}

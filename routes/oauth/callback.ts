import type { Audit } from "../../lib/audit/audit.ts";
import { describeError } from "../../lib/base/errors.ts";
import type { Log } from "../../lib/base/log.ts";
import { type LoginProviders, SignInError } from "../../lib/login/mod.ts";
import { answerUrl } from "../../lib/oauth/authorization_request.ts";
import { OAuthError } from "../../lib/oauth/errors.ts";
import { personFacts } from "../../lib/oauth/events.ts";
import { Cookies } from "../pages/cookies.ts";
import { PageError } from "../pages/error.ts";
import { redirect } from "../pages/layout.ts";
import type { Route } from "../route.ts";
import { deliverCode, type FlowServices, lostFlow } from "./browser_flow.ts";
import { oauthPaths } from "./messages.ts";

/** `GET /callback`: the return from the provider, good only in the browser that consented. */
export function callbackRoute(
  { origin, flows, codes, witness }: FlowServices,
  { providers, audit, log }: { providers: LoginProviders; audit: Audit; log: Log },
): Route {
  return {
    method: "GET",
    paths: oauthPaths("callback"),
    kind: "page",
    async handle(context): Promise<Response> {
      const answer = new URL(context.req.url).searchParams;
      const cookies = new Cookies(context.req.raw, origin);
      const flow = flows.find(cookies, answer.get("state") ?? "");
      const provider = flow?.signIn && providers.get(flow.signIn.provider);
      if (!flow?.signIn || !provider) throw lostFlow();
      const request = flow.signIn.purpose;
      if (flow.finished) return await deliverCode(origin, request, await codes.waiting(flow));

      const facts = { action: "user.sign_in", client: request.client.id };
      try {
        const code = await codes.issue(flow, request, async () => {
          const signIn = await provider.finish(flow, answer);
          audit.record({
            ...witness.occasionOf(context),
            ...facts,
            outcome: "success",
            ...personFacts(signIn.identity),
            detail: provider.name,
          });
          return signIn;
        });
        flows.save(cookies, { ...flow, finished: true });
        return cookies.applyTo(await deliverCode(origin, request, code));
      } catch (error) {
        if (!(error instanceof SignInError)) throw error;
        witness.refused(context, {
          ...facts,
          outcome: error.reason === "denied" ? "access_denied" : "error",
          detail: `${provider.name}: ${error.message}`,
        });
        if (error.reason === "denied") {
          return redirect(
            answerUrl(request, origin, new OAuthError("access_denied", error.message)),
          );
        }
        log.warn("A sign-in failed", {
          provider: provider.name,
          traceId: context.get("traceId"),
          cause: describeError(error),
        });
        throw new PageError(400, { title: "The sign-in failed", message: `${error.message}.` });
      }
    },
  };
}

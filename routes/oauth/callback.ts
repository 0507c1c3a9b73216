import { describeError } from "../../lib/base/errors.ts";
import type { Log } from "../../lib/base/log.ts";
import { SignInError } from "../../lib/identity/login/mod.ts";
import { authorizationResponseUrl } from "../../lib/identity/oauth/authorization_request.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import { Cookies } from "../pages/cookies.ts";
import { PageError } from "../pages/error.ts";
import { redirect } from "../pages/layout.ts";
import type { Route } from "../route.ts";
import { flowNotFound, type FlowServices, resumeFinished } from "./browser_flow.ts";
import { finishSignIn, signInFacts } from "./finish_sign_in.ts";
import { oauthPaths } from "./messages.ts";

/** `GET /callback`: the return from the provider, good only in the browser that was sent there. */
export function callbackRoute(services: FlowServices, log: Log): Route {
  const { origin, flows, providers, refusalAudit } = services;
  return {
    method: "GET",
    paths: oauthPaths("callback"),
    kind: "page",
    needs: "public",
    async handle(context): Promise<Response> {
      const answer = new URL(context.req.url).searchParams;
      const cookies = new Cookies(context.req.raw, origin);
      const found = flows.findByAttempt(cookies, answer.get("state") ?? "");
      const provider = providers.get(found?.signIn?.provider ?? "");
      if (!found?.signIn || !provider) throw flowNotFound();
      const flow = { ...found, signIn: found.signIn };
      if (flow.finished) return await resumeFinished(services, flow);

      const { purpose, attempt = flow } = flow.signIn;
      try {
        const callback = { context, cookies, flow, answer };
        return await finishSignIn(services, callback, () => provider.finish(attempt, answer));
      } catch (error) {
        if (!(error instanceof SignInError)) throw error;
        const isDenied = error.reason === "denied";
        refusalAudit.record(context, {
          ...signInFacts(purpose),
          outcome: isDenied ? "access_denied" : "error",
          detail: `${provider.name}: ${error.message}`,
        });
        if (isDenied && "client" in purpose) {
          return redirect(
            authorizationResponseUrl(
              purpose,
              origin,
              new OAuthError("access_denied", error.message),
            ),
          );
        }
        if (!isDenied) {
          log.warn("A sign-in failed", {
            provider: provider.name,
            traceId: context.get("traceId"),
            cause: describeError(error),
          });
        }
        throw new PageError(isDenied ? 403 : 400, {
          title: isDenied ? "The sign-in was refused" : "The sign-in failed",
          message: `${error.message}.`,
          advice: "client" in purpose ? undefined : "Open the page that you wanted, to try again.",
        });
      }
    },
  };
}

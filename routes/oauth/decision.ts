import type { BodyLimit } from "../../lib/base/body.ts";
import { authorizationResponseUrl } from "../../lib/identity/oauth/authorization_request.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import { Cookies } from "../pages/cookies.ts";
import { redirect } from "../pages/layout.ts";
import { requireSameOrigin } from "../pages/same_origin.ts";
import type { Route } from "../route.ts";
import { beginSignIn, deliverCode, flowNotFound, type FlowServices } from "./browser_flow.ts";
import { oauthPaths, readForm } from "./messages.ts";

/** `POST /authorize`: the consent form. It spends nothing, so it can be sent twice. */
export function decisionRoute(services: FlowServices, formLimit: BodyLimit): Route {
  const { origin, flows, consentForms, consents, codes, refusalAudit } = services;
  return {
    method: "POST",
    paths: oauthPaths("authorize"),
    kind: "page",
    needs: "public",
    async handle(context): Promise<Response> {
      const { req } = context;
      const form = await readForm(req.raw, formLimit);
      requireSameOrigin(req.raw, origin);
      const cookies = new Cookies(req.raw, origin);
      const flow = flows.get(cookies, form.optional("flow") ?? "");
      const request = flow && consentForms.open(form.optional("request") ?? "", flow.secret);
      if (!flow || !request) throw flowNotFound();
      const decision = form.required("decision");
      if (decision !== "approve" && decision !== "deny") {
        throw new OAuthError("invalid_request", "decision must be approve or deny");
      }

      if (decision === "deny") {
        consents.forget(cookies, request);
        // Takes back an approval that the person gave before going back to this page.
        flows.save(cookies, { ...flow, signIn: undefined });
        const denial = new OAuthError("access_denied", "The request was denied");
        refusalAudit.record(context, {
          action: "consent.decide",
          outcome: denial.code,
          client: request.client.id,
        });
        return cookies.applyTo(redirect(authorizationResponseUrl(request, origin, denial)));
      }
      return cookies.applyTo(
        flow.finished
          ? await deliverCode(origin, request, await codes.waiting(flow))
          : await beginSignIn(services, cookies, { flow, purpose: request }),
      );
    },
  };
}

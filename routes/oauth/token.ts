import type { BodyLimit } from "../../lib/base/body.ts";
import type { AdmitClient } from "../../lib/identity/oauth/client_failures.ts";
import { OAuthError } from "../../lib/identity/oauth/errors.ts";
import type { GrantType } from "../../lib/identity/oauth/grant_type.ts";
import type { Route } from "../route.ts";
import { oauthPaths, privateJson, readForm } from "./messages.ts";
import type { OAuthRefusalAudit } from "./refusal_audit.ts";

/** `POST /token` */
export function tokenRoute(
  grantTypes: ReadonlyMap<string, GrantType>,
  { admitClient, refusalAudit, formLimit }: {
    admitClient: AdmitClient;
    refusalAudit: OAuthRefusalAudit;
    formLimit: BodyLimit;
  },
): Route {
  return {
    method: "POST",
    paths: oauthPaths("token"),
    kind: "api",
    async handle(context): Promise<Response> {
      const request = context.req.raw;
      const requestContext = refusalAudit.requestContextOf(context);
      const form = await readForm(request, formLimit);
      const grantType = grantTypes.get(form.required("grant_type"));
      if (grantType === undefined) {
        const supported = [...grantTypes.keys()].join(", ");
        throw new OAuthError("unsupported_grant_type", `grant_type must be one of ${supported}`);
      }
      const client = await admitClient(form, request.headers.get("authorization"), requestContext);
      const facts = { action: grantType.action, client: client.id };
      const exchange = () => grantType.exchange(client, form, requestContext.traceId);
      return privateJson(await refusalAudit.recordIfRefused(context, facts, exchange));
    },
  };
}

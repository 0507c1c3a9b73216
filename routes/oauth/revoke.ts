import type { BodyLimit } from "../../lib/base/body.ts";
import type { AdmitClient } from "../../lib/identity/oauth/client_failures.ts";
import type { RevokeToken } from "../../lib/identity/oauth/revocation.ts";
import type { Route } from "../route.ts";
import { oauthPaths, privateJson, readForm } from "./messages.ts";
import type { OAuthRefusalAudit } from "./refusal_audit.ts";

/** `POST /revoke`. A token's prefix tells its kind, so `token_type_hint` is not needed. */
export function revokeRoute(
  revokeToken: RevokeToken,
  { admitClient, refusalAudit, formLimit }: {
    admitClient: AdmitClient;
    refusalAudit: OAuthRefusalAudit;
    formLimit: BodyLimit;
  },
): Route {
  return {
    method: "POST",
    paths: oauthPaths("revoke"),
    kind: "api",
    async handle(context): Promise<Response> {
      const request = context.req.raw;
      const requestContext = refusalAudit.requestContextOf(context);
      const form = await readForm(request, formLimit);
      const client = await admitClient(form, request.headers.get("authorization"), requestContext);
      await revokeToken(client, form.required("token"), requestContext.traceId);
      return privateJson({});
    },
  };
}

import type { ByteLimit } from "../../lib/base/body.ts";
import type { AuthenticateClient } from "../../lib/oauth/client_authentication.ts";
import type { RevokeToken } from "../../lib/oauth/revocation.ts";
import type { Route } from "../route.ts";
import { oauthPaths, privateJson, readForm } from "./messages.ts";

/** `POST /revoke`. A token's prefix tells its kind, so `token_type_hint` is not needed. */
export function revokeRoute(
  revokeToken: RevokeToken,
  { authenticateClient, formLimit }: {
    authenticateClient: AuthenticateClient;
    formLimit: ByteLimit;
  },
): Route {
  return {
    method: "POST",
    paths: oauthPaths("revoke"),
    kind: "api",
    async handle({ req: { raw: request } }): Promise<Response> {
      const form = await readForm(request, formLimit);
      const client = await authenticateClient(form, request.headers.get("authorization"));
      await revokeToken(client, form.required("token"));
      return privateJson({});
    },
  };
}

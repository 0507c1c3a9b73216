import type { ByteLimit } from "../../lib/base/body.ts";
import type { AuthenticateClient } from "../../lib/oauth/client_authentication.ts";
import { OAuthError } from "../../lib/oauth/errors.ts";
import type { GrantType } from "../../lib/oauth/grant_type.ts";
import type { Route } from "../route.ts";
import { oauthPaths, privateJson, readForm } from "./messages.ts";

/** `POST /token` */
export function tokenRoute(
  grantTypes: ReadonlyMap<string, GrantType>,
  { authenticateClient, formLimit }: {
    authenticateClient: AuthenticateClient;
    formLimit: ByteLimit;
  },
): Route {
  return {
    method: "POST",
    paths: oauthPaths("token"),
    kind: "api",
    async handle({ req: { raw: request } }): Promise<Response> {
      const form = await readForm(request, formLimit);
      const grantType = grantTypes.get(form.required("grant_type"));
      if (grantType === undefined) {
        const supported = [...grantTypes.keys()].join(", ");
        throw new OAuthError("unsupported_grant_type", `grant_type must be one of ${supported}`);
      }
      const client = await authenticateClient(form, request.headers.get("authorization"));
      return privateJson(await grantType(client, form));
    },
  };
}

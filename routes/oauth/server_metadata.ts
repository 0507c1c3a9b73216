import { SCOPES } from "../../lib/identity/scopes.ts";
import { SIGNING_ALGORITHMS } from "../../lib/identity/login/key_set.ts";
import { AUTH_METHODS } from "../../lib/identity/oauth/client_metadata.ts";
import { ID_JAG_PROFILE, JWT_BEARER_GRANT } from "../../lib/identity/oauth/id_jag_grant.ts";
import type { Route } from "../route.ts";
import { privateJson } from "./messages.ts";

/** RFC 8414. Some clients append the resource's path, so it is served there too. */
export function serverMetadataRoute(
  origin: string,
  { grantTypes, resourcePaths }: {
    grantTypes: readonly string[];
    resourcePaths: readonly string[];
  },
): Route {
  const metadata = {
    issuer: origin,
    authorization_endpoint: `${origin}/authorize`,
    token_endpoint: `${origin}/token`,
    registration_endpoint: `${origin}/register`,
    revocation_endpoint: `${origin}/revoke`,
    scopes_supported: SCOPES,
    response_types_supported: ["code"],
    response_modes_supported: ["query"],
    grant_types_supported: grantTypes,
    ...grantTypes.includes(JWT_BEARER_GRANT) &&
      { authorization_grant_profiles_supported: [ID_JAG_PROFILE] },
    code_challenge_methods_supported: ["S256"],
    token_endpoint_auth_methods_supported: AUTH_METHODS,
    token_endpoint_auth_signing_alg_values_supported: SIGNING_ALGORITHMS,
    revocation_endpoint_auth_methods_supported: AUTH_METHODS,
    revocation_endpoint_auth_signing_alg_values_supported: SIGNING_ALGORITHMS,
    authorization_response_iss_parameter_supported: true,
    client_id_metadata_document_supported: true,
  };
  return {
    method: "GET",
    paths: resourcePaths.map((path) => `/.well-known/oauth-authorization-server${path}`),
    kind: "api",
    handle: () => privateJson(metadata),
  };
}

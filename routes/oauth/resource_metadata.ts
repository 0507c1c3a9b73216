import { SCOPES } from "../../lib/identity/scopes.ts";
import type { Route } from "../route.ts";
import { privateJson } from "./messages.ts";

/** RFC 9728, for the resource at `path`. */
export function resourceMetadataRoute(origin: string, path: string): Route {
  const metadata = {
    resource: origin + path,
    authorization_servers: [origin],
    scopes_supported: SCOPES,
    bearer_methods_supported: ["header"],
  };
  return {
    method: "GET",
    paths: [`/.well-known/oauth-protected-resource${path}`],
    kind: "api",
    handle: () => privateJson(metadata),
  };
}

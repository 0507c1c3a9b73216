import type { JsonObject } from "../../../base/json.ts";

/** The gateway's own URLs for one backend. */
export interface CallbackUrls {
  readonly origin: string;
  readonly page: string;
  /** Each backend has its own, which prevents mix-up attacks (RFC 9700 §4.4.2.2). */
  readonly callback: string;
  readonly clientDocument: string;
}

export function callbackUrlsOf(origin: string, backend: string): CallbackUrls {
  const page = `${origin}/connect/${backend}`;
  return { origin, page, callback: `${page}/callback`, clientDocument: `${page}/client.json` };
}

/** How the gateway describes itself to a backend's authorization server (RFC 7591 §2). */
export function clientMetadata({ origin, callback }: CallbackUrls): JsonObject {
  return {
    client_name: `MCP gateway at ${new URL(origin).host}`,
    client_uri: origin,
    redirect_uris: [callback],
    grant_types: ["authorization_code", "refresh_token"],
    response_types: ["code"],
    token_endpoint_auth_method: "none",
  };
}

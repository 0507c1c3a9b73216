import assert from "node:assert/strict";
import { decodeJwt } from "jose";
import type { GatewayOptions } from "../support/gateway.ts";

/** What the suite tells its client. */
export interface ScenarioInput {
  name: string;
  /** The MCP server's. */
  url: string;
  context: Record<string, string>;
}

/** How the gateway takes part in one scenario. */
export interface ClientScenario {
  /** The backend's `auth`. Default: `{ type: "oauth" }`. */
  auth?: (input: ScenarioInput) => object | Promise<object>;
  /** More settings for the gateway. */
  options?: (input: ScenarioInput) => GatewayOptions;
  /** What the person must be told. Without this, a call must succeed. */
  refusal?: RegExp;
}

/** The suite does not say which server a client is registered at, as an operator would know. */
async function registeredClient({ url, context }: ScenarioInput) {
  const metadata = await fetch(new URL("/.well-known/oauth-protected-resource/mcp", url));
  const [issuer] = (await metadata.json()).authorization_servers;
  const { client_id: clientId, client_secret: clientSecret, private_key_pem: privateKey } = context;
  return { issuer, clientId, ...privateKey ? { privateKey } : { clientSecret } };
}

async function clientCredentials(input: ScenarioInput) {
  return { type: "clientCredentials", ...await registeredClient(input) };
}

/**
 * Nobody can sign in at the suite's identity provider. So the person signs in at the stand-in, and
 * the exchange goes to the suite's, with the suite's ID token in place of the stand-in's.
 */
function exchangingAtSuite({ context }: ScenarioInput): typeof fetch {
  return async (url, init) => {
    const form = new URLSearchParams(await new Response(init?.body).text());
    if (!form.has("subject_token")) return fetch(url, init);
    assert.ok(decodeJwt(form.get("subject_token")!).nonce, "The subject token is no ID token");
    form.set("subject_token", context.idp_id_token);
    return fetch(context.idp_token_endpoint, { ...init, body: form });
  };
}

/** Every `auth/` scenario of the suite that is not excluded runs, with these or the defaults. */
export const SCENARIOS: Record<string, ClientScenario> = {
  "auth/pre-registration": {
    auth: async (input) => ({ type: "oauth", ...await registeredClient(input) }),
  },
  "auth/client-credentials-basic": { auth: clientCredentials },
  "auth/client-credentials-jwt": { auth: clientCredentials },
  "auth/enterprise-managed-authorization": {
    auth: async (input) => ({
      type: "tokenExchange",
      grant: "id-jag",
      ...await registeredClient(input),
    }),
    options: (input) => ({ fetch: exchangingAtSuite(input) }),
  },
  "auth/scope-retry-limit": { refusal: /HTTP 403|more permissions/ },
  "auth/resource-mismatch": { refusal: /describes another resource/ },
  "auth/metadata-issuer-mismatch": { refusal: /names another issuer/ },
  "auth/iss-supported-missing": { refusal: /"iss" is none/ },
  "auth/iss-wrong-issuer": { refusal: /not from the server that was asked/ },
  "auth/iss-unexpected": { refusal: /not from the server that was asked/ },
  "auth/iss-normalized": { refusal: /not from the server that was asked/ },
};

/** Each with its reason. */
export const EXCLUDED: Record<string, string> = {
  "auth/basic-cimd": "It expects a fixed client ID, and the gateway's is a URL of its own",
  "auth/2025-03-26-oauth-endpoint-fallback":
    "Later revisions forbid going on without metadata that advertises PKCE",
  "auth/dpop": "The gateway sends only bearer tokens",
  "auth/dpop-nonce": "The gateway sends only bearer tokens",
  "auth/wif-jwt-bearer": "The gateway has no workload identity to present",
};

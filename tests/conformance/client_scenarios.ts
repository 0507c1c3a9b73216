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

/** Every `auth/` scenario of the suite that is not excluded runs, with these or the defaults. */
export const SCENARIOS: Record<string, ClientScenario> = {
  "auth/pre-registration": {
    // The suite does not say which server the client is registered at, as an operator would know.
    async auth({ url, context }) {
      const metadata = await fetch(new URL("/.well-known/oauth-protected-resource/mcp", url));
      const [issuer] = (await metadata.json()).authorization_servers;
      return { type: "oauth", issuer, clientId: context.client_id, clientSecret: "${env:SECRET}" };
    },
    options: ({ context }) => ({ env: { SECRET: context.client_secret } }),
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
  "auth/client-credentials-basic": "It is not about a person's account",
  "auth/client-credentials-jwt": "It is not about a person's account",
  "auth/enterprise-managed-authorization": "It needs a token exchange",
};

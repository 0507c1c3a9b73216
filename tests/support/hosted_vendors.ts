import { CLIENT, type Quirks, type Urls } from "./hosted_server.ts";

/** A vendor's quirks, from public reports and its documentation, and the manual's recipe for it. */
export interface Vendor extends Quirks {
  auth?: (urls: Urls) => object;
}

export const endpoints = ({ as }: Urls) => ({
  authorizationUrl: `${as}/authorize`,
  tokenUrl: `${as}/token`,
});
export const asForm = (body: object) =>
  new Response(new URLSearchParams(JSON.parse(JSON.stringify(body))));
const noRegistration = { registration_endpoint: undefined };

/** Notion, Linear and Sentry answer as Cloudflare's `workers-oauth-provider` does. */
const WORKERS: Vendor = {
  isOneOrigin: true,
  challenge: () => ({ "www-authenticate": 'Bearer realm="OAuth", error="invalid_token"' }),
  server: () => ({
    code_challenge_methods_supported: ["plain", "S256"],
    token_endpoint_auth_methods_supported: ["client_secret_basic", "client_secret_post", "none"],
  }),
  tokens: (usual) => Response.json({ ...usual, token_type: "bearer", scope: "" }),
};

export const VENDORS: Record<string, Vendor> = {
  // github/github-mcp-server#1404, punkpeye/mcp-remote#116
  GitHub: {
    path: "/mcp/",
    issuerPath: "/login/oauth",
    resource: ({ origin }) => ({ resource: `${origin}/mcp` }),
    server: () => ({ ...noRegistration, token_endpoint_auth_methods_supported: undefined }),
    clientAuth: "client_secret_post",
    tokens: (usual) => asForm({ ...usual, token_type: "bearer", scope: "read,write" }),
    error: (code) =>
      asForm({
        error: code === "invalid_client" ? "incorrect_client_credentials" : "bad_refresh_token",
      }),
    auth: ({ issuer }) => ({ ...CLIENT, issuer }),
  },
  // github/copilot-cli#4606, NousResearch/hermes-agent#97010, onyx-dot-app/onyx#13924
  Google: {
    path: "/mcp/v1",
    listsWithoutToken: true,
    resource: ({ issuer }) => ({ authorization_servers: [`${issuer}/`] }),
    server: () => ({
      ...noRegistration,
      authorization_endpoint: "https://accounts.google.com/o/oauth2/v2/auth",
      authorization_response_iss_parameter_supported: true,
    }),
    callback: (_query, { issuer }) => ({ iss: issuer, authuser: "0" }),
    givesRefreshToken: (query) =>
      query.get("access_type") === "offline" && query.get("prompt") === "consent",
    keepsRefreshToken: true,
    tokens: (usual) => Response.json({ ...usual, id_token: "not.for.us" }),
    auth: ({ issuer }) => ({ ...CLIENT, issuer }),
  },
  // atlassian/atlassian-mcp-server#148 and #205
  Atlassian: {
    path: "/v1/mcp/authv2",
    issuerPath: "/tenant",
    server: ({ as }) => ({ issuer: as }),
    auth: ({ as }) => ({ issuer: as }),
  },
  // NousResearch/hermes-agent#111964, coder/coder#26150, redhat-data-and-ai/template-agent#265
  Slack: {
    resourceAt: "/.well-known/oauth-protected-resource",
    resource: ({ origin }) => ({ resource: origin }),
    server: () => ({ ...noRegistration, issuer: "https://slack.example" }),
    clientAuth: "client_secret_post",
    tokens: (usual) =>
      Response.json({
        ok: true,
        access_token: "of-the-bot",
        token_type: "bot",
        authed_user: { ...usual, token_type: "user", scope: "read,write" },
      }),
    error: (code) =>
      Response.json({
        ok: false,
        error: code === "invalid_client" ? "bad_client_secret" : "invalid_refresh_token",
      }),
    auth: (urls) => ({ ...CLIENT, ...endpoints(urls), scopes: ["read", "write"] }),
  },
  // VRSEN/agency-swarm#785: Basic with a client_id in the body counts as two methods.
  Notion: { ...WORKERS, resource: ({ origin }) => ({ resource: origin }) },
  // anthropics/claude-code#85236: a refresh token works once.
  Linear: { ...WORKERS, resourceAt: "/.well-known/oauth-protected-resource" },
  // getsentry/sentry-mcp#743: until then, it had no protected resource metadata.
  Sentry: { ...WORKERS, resourceAt: "/nowhere" },
  // Ngineer101/turbodiff#110 and #111
  Stripe: {
    path: "",
    issuerPath: "/mcp",
    clientAuth: "none",
    registration: (usual, { client_name, token_endpoint_auth_method: method }) =>
      client_name && method === "none"
        ? Response.json(usual, { status: 201 })
        : Response.json({ error: "invalid_client_metadata" }, { status: 400 }),
  },
  // NousResearch/hermes-agent#29680, pydantic/pydantic-ai#8123
  Supabase: {
    path: "/mcp?project_ref=abc",
    clientAuth: "client_secret_post",
    server: () => ({ token_endpoint_auth_methods_supported: undefined }),
    registration: (usual) => Response.json({ ...usual, token_endpoint_auth_method: undefined }),
    tokens: (usual) => Response.json(usual, { status: 201 }),
    error: (error) =>
      error === "invalid_client"
        ? Response.json({ message: "Required parameter: client_secret" }, { status: 422 })
        : Response.json({ error }, { status: 400 }),
  },
  // anthropics/claude-code#73460 and #89862, modelcontextprotocol/csharp-sdk#741
  Microsoft: {
    issuerPath: "/tenant/v2.0",
    serverAt: "/tenant/v2.0/.well-known/openid-configuration",
    server: () => ({ ...noRegistration, code_challenge_methods_supported: undefined }),
    clientAuth: "client_secret_post",
    callback: (query) =>
      query.has("resource")
        ? { error: "invalid_target", error_description: "AADSTS9010010" }
        : { session_state: "1" },
    refusesForm: (form) =>
      form.has("resource")
        ? Response.json({
          error: "invalid_request",
          error_description: "AADSTS901002: The 'resource' request parameter is not supported.",
        }, { status: 400 })
        : undefined,
    givesRefreshToken: (query) => query.get("scope").includes("offline_access"),
    auth: (urls) => ({
      ...CLIENT,
      ...endpoints(urls),
      resource: false,
      scopes: ["api://app/.default", "offline_access"],
      authorizationParameters: { prompt: "select_account" },
    }),
  },
};

import { OAuthProvider } from "./node_modules/@cloudflare/workers-oauth-provider/dist/oauth-provider.js";

const relay = {
  fetch: ({ method, headers, body }, env) => fetch(env.BACKEND, { method, headers, body }),
};

const approveAll = {
  async fetch(incoming, { OAUTH_PROVIDER }) {
    const request = await OAUTH_PROVIDER.parseAuthRequest(incoming);
    const { redirectTo } = await OAUTH_PROVIDER.completeAuthorization({
      request,
      userId: "analyst",
      metadata: {},
      scope: request.scope,
      props: { email: "analyst@example.com" },
    });
    return Response.redirect(redirectTo);
  },
};

let provider;

export default {
  fetch(request, env, context) {
    provider ??= new OAuthProvider({
      apiRoute: "/mcp",
      apiHandler: relay,
      defaultHandler: approveAll,
      authorizeEndpoint: "/authorize",
      tokenEndpoint: "/token",
      clientRegistrationEndpoint: "/register",
      resourceMetadata: { resource: `${env.ORIGIN}/mcp`, authorization_servers: [env.ORIGIN] },
    });
    return provider.fetch(request, env, context);
  },
};

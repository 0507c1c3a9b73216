import { sha256 } from "../../lib/base/crypto/hash.ts";
import { newSigner } from "./provider_tap.ts";

/** An OpenID provider with Google's habits: `hd`, and a refresh token for offline access only. */
export async function startGoogle() {
  const signer = await newSigner();
  const codes = new Map();
  const refreshTokens = new Map();

  async function exchange(form) {
    const isRefresh = form.has("refresh_token");
    const grant = refreshTokens.get(form.get("refresh_token")) ?? codes.get(form.get("code"));
    codes.delete(form.get("code"));
    const isProven = isRefresh ||
      grant?.query.get("code_challenge") === sha256(form.get("code_verifier"));
    if (!grant || !isProven || form.get("client_secret") !== "google-secret") {
      return Response.json({ error: "invalid_grant" }, { status: 400 });
    }
    const isOffline = !isRefresh && grant.query.get("access_type") === "offline" &&
      grant.query.get("prompt") === "consent";
    const refresh_token = isOffline ? crypto.randomUUID() : undefined;
    if (refresh_token) refreshTokens.set(refresh_token, grant);
    const iat = Math.floor(Date.now() / 1000);
    const nonce = isRefresh ? undefined : grant.query.get("nonce");
    const claims = { iss: issuer, aud: "app", iat, exp: iat + 3600, nonce, ...grant.claims };
    const id_token = await signer.sign(claims);
    return Response.json({ access_token: "ya29", token_type: "Bearer", id_token, refresh_token });
  }

  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const { pathname } = new URL(request.url);
    if (pathname === "/token") return exchange(await request.formData());
    if (pathname === "/certs") return Response.json(signer.jwks);
    return Response.json({
      issuer,
      authorization_endpoint: `${issuer}/o/oauth2/v2/auth`,
      token_endpoint: `${issuer}/token`,
      jwks_uri: `${issuer}/certs`,
      token_endpoint_auth_methods_supported: ["client_secret_post", "client_secret_basic"],
    });
  });
  const issuer = `http://127.0.0.1:${server.addr.port}`;
  return {
    login: { type: "google", issuer, clientId: "app", clientSecret: "google-secret" },
    refreshTokens,
    /** The person with these claims approves. Gives the URL that they are sent back to. */
    approve({ searchParams: query }: URL, claims) {
      const code = crypto.randomUUID();
      codes.set(code, { query, claims });
      return new URL(`${query.get("redirect_uri")}?code=${code}&state=${query.get("state")}`);
    },
    [Symbol.asyncDispose]: () => server.shutdown(),
  };
}

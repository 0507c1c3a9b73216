import { exportJWK, generateKeyPair } from "jose";
// @ts-types="@types/oidc-provider"
import Provider, { type Grant, type KoaContextWithOIDC } from "oidc-provider";
import { createMemoryAdapter } from "oidc-provider/lib/adapters/memory_adapter.js";
import type { Accounts } from "./accounts.ts";

const SCOPE = "openid email profile groups offline_access";
const HOUR = 3600;
const MONTH = 30 * 24 * HOUR;

// One key for the process, because making an RSA key is slow.
const { privateKey } = await generateKeyPair("RS256", { extractable: true });
const SIGNING_KEY = await exportJWK(privateKey);

/** The one application that the provider knows, and the people who may use it. */
export interface Application {
  clientId: string;
  clientSecret: string;
  redirectUris: string[];
  accounts: Accounts;
  refreshTokens: boolean;
}

/** `oidc-provider`, set up to behave as a Cloudflare Access SaaS application does. */
export function createAccessProvider(issuer: string, application: Application): Provider {
  const { accounts, refreshTokens } = application;
  return new Provider(issuer, {
    adapter: createMemoryAdapter(),
    clients: [{
      client_id: application.clientId,
      client_secret: application.clientSecret,
      redirect_uris: application.redirectUris,
      grant_types: ["authorization_code", "refresh_token"],
      token_endpoint_auth_method: "client_secret_post",
    }],
    clientAuthMethods: ["client_secret_post"],
    responseTypes: ["code"],
    pkce: { required: () => true },
    routes: { authorization: "/authorization", userinfo: "/userinfo" },
    jwks: { keys: [SIGNING_KEY] },
    cookies: { keys: [crypto.randomUUID()] },
    features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
    interactions: { url: (_context, { uid }) => `${issuer}/login/${uid}` },
    claims: { email: ["email", "email_verified"], profile: ["name"], groups: ["groups"] },
    // Access puts the claims in the ID token, not only behind /userinfo.
    conformIdTokenClaims: false,
    // Access decides this for each application; it has no offline_access scope.
    issueRefreshToken: () => refreshTokens,
    expiresWithSession: () => false,
    loadExistingGrant: grantEverything,
    findAccount(_context, sub) {
      const account = accounts.get(sub);
      return account && { accountId: sub, claims: () => ({ ...account, sub }) };
    },
    clientBasedCORS: () => false,
    renderError(context, { error, error_description }) {
      context.type = "text";
      context.body = `${error}: ${error_description}`;
    },
    ttl: {
      AccessToken: HOUR,
      IdToken: HOUR,
      Interaction: HOUR,
      Session: HOUR,
      Grant: MONTH,
      RefreshToken: MONTH,
    },
  });
}

/** Access has no consent step of its own. */
async function grantEverything({ oidc }: KoaContextWithOIDC): Promise<Grant> {
  const grant = new oidc.provider.Grant({
    accountId: oidc.session?.accountId,
    clientId: oidc.client?.clientId,
  });
  grant.addOIDCScope(SCOPE);
  await grant.save();
  return grant;
}

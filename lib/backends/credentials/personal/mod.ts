import { credentialHeader, type PersonalAuth } from "../../../base/config/backend_auth_schema.ts";
import type { BackendConfig } from "../../../base/config/mod.ts";
import { sha256 } from "../../../base/crypto/hash.ts";
import { Tickets } from "../../../base/crypto/tickets.ts";
import type { BackendCredential, CredentialServices } from "../credential.ts";
import { resolveHost } from "./address_guard.ts";
import { callbackUrlsOf } from "./callback_urls.ts";
import { ConnectedAccounts } from "./connected_accounts.ts";
import { ConnectionStore } from "./connection_store.ts";
import type { OAuthClient } from "./oauth_client.ts";

/** Hashes the settings under which a connection is valid. If one changes, people connect again. */
function bindingOf(url: string, auth: PersonalAuth): string {
  const terms = auth.type === "oauth" ? [auth.issuer, auth.clientId] : [credentialHeader(auth)];
  // Only if one is set, so that the hash of a connection that was made without them stays the same.
  const overrides = auth.type === "oauth" ? [auth.tokenUrl, auth.resource] : [];
  const more = overrides.some((one) => one !== undefined) ? overrides : [];
  return sha256(JSON.stringify([url, auth.type, ...terms, ...more]));
}

/** Each person's own account at the backend, connected by OAuth or with a pasted token. */
export function createCredential(
  backend: string,
  config: BackendConfig & { auth: PersonalAuth },
  services: CredentialServices,
): BackendCredential<ConnectedAccounts> {
  const { store, keys, secrets, clock, audit, log, background, fetch } = services;
  const { origin, providers, isConfiguredSince, announce } = services;
  const { url, auth } = config;
  const urls = callbackUrlsOf(origin, backend);
  const binding = bindingOf(url, auth);
  let client: OAuthClient | undefined;
  const oauth = async (): Promise<OAuthClient> => {
    if (auth.type !== "oauth") throw new TypeError(`Backend "${backend}" does not use OAuth`);
    const { OAuthClient } = await import("./oauth_client.ts");
    return client ??= new OAuthClient({
      backend,
      config,
      auth,
      binding,
      urls,
      store,
      secrets,
      clock,
      fetch,
      resolve: resolveHost,
    });
  };
  const connections = new ConnectionStore({
    backend,
    binding,
    isConfiguredSince,
    announce,
    store,
    clock,
    audit,
    log,
    background,
    endpoint: async () => (await oauth()).tokens,
  });
  const accounts = new ConnectedAccounts({
    backend,
    auth,
    urls,
    connections,
    oauth,
    clock,
    links: new Tickets<string>("connect link 1", { keys, clock }),
    isPerson: ({ id, machine, identity }) =>
      machine === undefined && id !== "local" && providers.includes(identity.provider),
  });
  return {
    accounts,
    headersFor: (sender) => accounts.headersFor(sender),
    renew: (sender, denial) => accounts.renew(sender, denial),
  };
}

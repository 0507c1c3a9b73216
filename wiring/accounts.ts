import type { ListChanges } from "../lib/backends/catalog/changes.ts";
import { type BackendAuth, credentialHeader } from "../lib/base/config/backend_auth_schema.ts";
import { ConnectedAccounts } from "../lib/backends/credentials/personal/connected_accounts.ts";
import { resolveHost } from "../lib/backends/credentials/personal/address_guard.ts";
import { callbackUrlsOf } from "../lib/backends/credentials/personal/callback_urls.ts";
import type { OAuthClient } from "../lib/backends/credentials/personal/oauth_client.ts";
import { ConnectionStore } from "../lib/backends/credentials/personal/connection_store.ts";
import { sha256 } from "../lib/base/crypto/hash.ts";
import { Tickets } from "../lib/base/crypto/tickets.ts";
import type { Principal } from "../lib/identity/principal.ts";
import type { Core } from "./core.ts";

/** What a connection is good for. If any of it changes, people connect again. */
function bindingOf(url: string, auth: BackendAuth): string {
  const terms = auth.type === "oauth" ? [auth.issuer, auth.clientId] : [credentialHeader(auth)];
  return sha256(JSON.stringify([url, auth.type, ...terms]));
}

/** The accounts of each backend that has `auth`, by its name. */
export function openAccounts(
  core: Core,
  changes: ListChanges,
): ReadonlyMap<string, ConnectedAccounts> {
  const { clock, settings: { origin, config: { mcpServers, login } } } = core;
  const links = new Tickets<string>("connect link 1", core);
  const isPerson = ({ id, machine, identity }: Principal): boolean =>
    machine === undefined && id !== "local" && Object.hasOwn(login, identity.provider);
  const accounts = new Map<string, ConnectedAccounts>();
  for (const [backend, config] of Object.entries(mcpServers)) {
    const { auth } = config;
    if (auth === undefined) continue;
    const addresses = callbackUrlsOf(origin, backend);
    const parts = { ...core, backend, config, addresses, binding: bindingOf(config.url, auth) };
    let client: OAuthClient | undefined;
    const oauth = async (): Promise<OAuthClient> => {
      if (auth.type !== "oauth") throw new TypeError(`Backend "${backend}" does not use OAuth`);
      const { OAuthClient } = await import("../lib/backends/credentials/personal/oauth_client.ts");
      return client ??= new OAuthClient({ ...parts, auth, resolve: resolveHost });
    };
    const vault = new ConnectionStore({
      ...parts,
      hasStoodSince: (time) => core.names.hasStood(`backend ${backend}`, time),
      endpoint: async () => (await oauth()).tokens,
      announce: (personId) => changes.announceAccount(backend, personId),
    });
    accounts.set(
      backend,
      new ConnectedAccounts({ backend, auth, addresses, vault, oauth, links, clock, isPerson }),
    );
  }
  return accounts;
}

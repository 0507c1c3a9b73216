import type { BackendAuth } from "../../base/config/backend_auth_schema.ts";
import type { BackendConfig } from "../../base/config/mod.ts";
import type { BackendCredential, CredentialHeaders, CredentialServices } from "./credential.ts";
import { configuredHeaders } from "./headers/mod.ts";
import type { ConnectedAccounts } from "./personal/connected_accounts.ts";

/** What the `mod.ts` of each folder in the table exports. */
interface CredentialSource<Auth = BackendAuth> {
  createCredential(
    backend: string,
    config: BackendConfig & { url: string; auth: Auth },
    services: CredentialServices,
  ): BackendCredential<ConnectedAccounts>;
}

/** The folder for each `auth.type`. It is loaded only if a backend has that type. */
const SOURCES: {
  [Auth in BackendAuth as Auth["type"]]: () => Promise<CredentialSource<Auth>>;
} = {
  oauth: () => import("./personal/mod.ts"),
  userToken: () => import("./personal/mod.ts"),
  clientCredentials: () => import("./client_credentials/mod.ts"),
  tokenExchange: () => import("./token_exchange/mod.ts"),
};

/** A backend's credential: its configured `headers`, together with what its `auth` provides. */
export async function openCredential(
  backend: string,
  config: BackendConfig,
  services: CredentialServices,
): Promise<BackendCredential<ConnectedAccounts>> {
  const configured = configuredHeaders(config.headers, services.secrets);
  if (config.auth === undefined) return configured;
  const { auth } = config;
  const source: CredentialSource = await SOURCES[auth.type]();
  const credential = source.createCredential(backend, { ...config, auth }, services);
  return {
    accounts: credential.accounts,
    async headersFor(sender): Promise<CredentialHeaders> {
      const provided = await credential.headersFor(sender);
      return { ...await configured.headersFor(sender), ...provided };
    },
    async renew(sender, denial): Promise<CredentialHeaders | undefined> {
      const renewed = await credential.renew?.(sender, denial);
      return renewed && { ...await configured.headersFor(sender), ...renewed };
    },
  };
}

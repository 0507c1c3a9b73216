import type { ListChanges } from "../../lib/backends/catalog/changes.ts";
import type {
  BackendCredential,
  CredentialServices,
} from "../../lib/backends/credentials/credential.ts";
import { openCredential } from "../../lib/backends/credentials/mod.ts";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import { networkOf } from "../../lib/backends/transport/backend_tls.ts";
import type { Config } from "../../lib/base/config/mod.ts";
import type { Core } from "../core.ts";

type Credential = BackendCredential<ConnectedAccounts>;

/** For commands, which call no backend as a person. */
const noSubjectTokens: CredentialServices["subjectTokensOf"] = () => () =>
  Promise.resolve(undefined);

/** Each backend's credential, by its name and in the configuration's order. */
export async function openBackendCredentials(
  { mcpServers, login }: Config,
  core: Core,
  changes: ListChanges,
  subjectTokensOf: CredentialServices["subjectTokensOf"] = noSubjectTokens,
): Promise<ReadonlyMap<string, Credential>> {
  const { store, keys, secrets, clock, audit, log, background, names } = core;
  const credentials = new Map<string, Credential>();
  for (const [name, config] of Object.entries(mcpServers)) {
    const credential = await openCredential(name, config, {
      store,
      keys,
      secrets,
      clock,
      audit,
      log,
      background,
      fetch: networkOf(config, core).fetch,
      origin: core.settings.origin,
      logins: login,
      subjectTokensOf,
      providers: Object.keys(login),
      isConfiguredSince: (time) => names.hasStood(`backend ${name}`, time),
      announce: (personId) => changes.announceAccount(name, personId),
    });
    credentials.set(name, credential);
  }
  return credentials;
}

/** People's own accounts, for each backend that uses them. */
export function accountsOf(
  credentials: ReadonlyMap<string, Credential>,
): ReadonlyMap<string, ConnectedAccounts> {
  return new Map(
    [...credentials].flatMap(([name, { accounts }]) => accounts ? [[name, accounts] as const] : []),
  );
}

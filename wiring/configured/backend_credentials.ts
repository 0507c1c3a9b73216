import type { ListChanges } from "../../lib/backends/catalog/changes.ts";
import type {
  BackendCredential,
  CredentialServices,
} from "../../lib/backends/credentials/credential.ts";
import { openCredential } from "../../lib/backends/credentials/mod.ts";
import type { ConnectedAccounts } from "../../lib/backends/credentials/personal/connected_accounts.ts";
import { networkOf } from "../../lib/backends/transport/backend_tls.ts";
import { networkFor } from "../../lib/backends/transport/guarded_network.ts";
import type { Settings } from "../../lib/base/config/mod.ts";
import type { Core } from "../core.ts";

type Credential = BackendCredential<ConnectedAccounts>;

/** For commands, which call no backend as a person. */
const noSubjectTokens: CredentialServices["subjectTokensOf"] = () => () =>
  Promise.resolve(undefined);

export async function openBackendCredential(
  name: string,
  settings: Settings,
  core: Core,
  { changes, subjectTokensOf = noSubjectTokens }: {
    changes: ListChanges;
    subjectTokensOf?: CredentialServices["subjectTokensOf"];
  },
): Promise<Credential> {
  const { store, keys, secrets, clock, audit, log, background, names } = core;
  const { login, mcpServers: { [name]: config } } = settings.config;
  const network = await networkFor(`backend ${name}`, settings, core);
  return await openCredential(name, config, {
    store,
    keys,
    secrets,
    clock,
    audit,
    log,
    background,
    fetch: networkOf(config, { ...network, secrets }).fetch,
    origin: settings.origin,
    logins: login,
    subjectTokensOf,
    providers: Object.keys(login),
    isConfiguredSince: (time) => names.hasStood(`backend ${name}`, time),
    announce: (personId) => changes.announceAccount(name, personId),
  });
}

/** For commands: people's own accounts, for each backend that uses them. */
export async function openAccounts(
  settings: Settings,
  core: Core,
  changes: ListChanges,
): Promise<ReadonlyMap<string, ConnectedAccounts>> {
  const all = new Map<string, ConnectedAccounts>();
  for (const name of Object.keys(settings.config.mcpServers)) {
    const { accounts } = await openBackendCredential(name, settings, core, { changes });
    if (accounts) all.set(name, accounts);
  }
  return all;
}

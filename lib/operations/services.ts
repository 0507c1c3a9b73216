import type { Audit } from "../audit/audit.ts";
import type { ConnectedAccounts } from "../backends/credentials/personal/connected_accounts.ts";
import type { SigningKeys } from "../backends/identity_token/signing_keys.ts";
import type { IdentityTokens } from "../backends/identity_token/tokens.ts";
import type { Transport } from "../backends/transport/http.ts";
import type { Background } from "../base/background.ts";
import type { Clock } from "../base/clock.ts";
import type { Settings } from "../base/config/mod.ts";
import type { KeyRing } from "../base/crypto/key_ring.ts";
import type { HostOptions } from "../base/host_options.ts";
import type { Log } from "../base/log.ts";
import type { Store } from "../base/store/mod.ts";
import type { Credits } from "../governance/metering/credits.ts";
import type { Tenants } from "../governance/metering/tenants.ts";
import type { Tiers } from "../governance/metering/tiers.ts";
import type { DisabledTools } from "../governance/policy/disabled_tools.ts";
import type { Policy } from "../governance/policy/policy.ts";
import type { ApiKeys } from "../identity/api_keys/api_keys.ts";
import type { Secrets } from "../identity/secrets/secrets.ts";
import type { StoredSecrets } from "../identity/secrets/stored_secrets.ts";
import type { Revisions } from "./revisions/revisions.ts";

/** What an operator's commands work on. Each picks the few that it needs. */
export interface OperatorServices {
  readonly settings: Settings;
  readonly clock: Clock;
  readonly fetch: typeof fetch;
  readonly transport: Transport;
  readonly log: Log;
  readonly background: Background;
  readonly keys: KeyRing;
  readonly store: Store;
  readonly secrets: Secrets;
  readonly storedSecrets: StoredSecrets;
  readonly signingKeys: SigningKeys;
  readonly identityTokens: IdentityTokens;
  readonly audit: Audit;
  readonly apiKeys: ApiKeys;
  readonly credits: Credits;
  readonly policy: Policy;
  readonly disabledTools: DisabledTools;
  readonly tiers: Tiers;
  readonly tenants: Tenants;
  /** People's own accounts, by backend. They are loaded on first use. */
  connectedAccounts(): Promise<ReadonlyMap<string, ConnectedAccounts>>;
  revisions(): Promise<Revisions>;
  /** Writes what is queued, then closes the database. */
  close(): Promise<void>;
}

/** Validates the settings and opens the database. @throws {ConfigError} */
export type OpenServices = (options: HostOptions) => Promise<OperatorServices>;

/** Opens services that print neither log lines nor audit events, and closes them after `use`. */
export async function withServices<Result>(
  open: OpenServices,
  options: HostOptions,
  use: (core: OperatorServices) => Promise<Result>,
): Promise<Result> {
  const core = await open({ ...options, stdout() {}, stderr() {} });
  try {
    return await use(core);
  } finally {
    await core.close();
  }
}

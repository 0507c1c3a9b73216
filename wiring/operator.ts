import { ListChanges } from "../lib/backends/catalog/changes.ts";
import type { HostOptions } from "../lib/base/host_options.ts";
import { lazy } from "../lib/base/lazy.ts";
import { settingsForCommand } from "../lib/operations/revisions/command_settings.ts";
import type { OperatorServices } from "../lib/operations/services.ts";
import { openAccounts } from "./configured/backend_credentials.ts";
import { wireGovernance } from "./configured/governance.ts";
import { type Core, openCore } from "./core.ts";
import { openRevisions } from "./revisions.ts";

/** Opens what commands work on, under the revision in force. Nothing is served. @throws {ConfigError} */
export async function openOperatorServices(options: HostOptions): Promise<Core & OperatorServices> {
  const core = await openCore(options);
  const { store, bus, clock, background } = core;
  const settings = await settingsForCommand(core);
  const { config } = settings;
  const { policy, tiers, tenants } = await wireGovernance(config, core);
  return {
    settings,
    clock,
    fetch: core.fetch,
    transport: core.transport,
    log: core.log,
    background,
    keys: core.keys,
    store,
    secrets: core.secrets,
    storedSecrets: core.storedSecrets,
    signingKeys: core.signingKeys,
    identityTokens: core.identityTokens,
    rates: core.rates,
    audit: core.audit,
    outbox: core.outbox,
    rollUps: core.rollUps,
    isBilled: core.isBilled,
    bus,
    globalRecords: core.globalRecords,
    disabledTools: core.disabledTools,
    credits: core.credits,
    failedCredentials: core.failedCredentials,
    apiKeys: core.apiKeys,
    names: core.names,
    revisions: lazy(() => openRevisions(core)),
    policy,
    tiers,
    tenants,
    connectedAccounts: lazy(async () => {
      const changes = new ListChanges(store, { bus, clock });
      return await openAccounts(settings, core, changes);
    }),
    close: core.close,
  };
}

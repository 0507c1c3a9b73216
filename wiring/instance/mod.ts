import type { BackendSessions } from "../../lib/backends/sessions/backend_sessions.ts";
import type { HostOptions } from "../../lib/base/host_options.ts";
import { type Core, openCore } from "../core.ts";
import { type IdentityServices, wireIdentity } from "./identity.ts";
import { openRelayState, type RelayState } from "./relay.ts";

/**
 * The services that last as long as the process. None of them holds a backend, an access rule, a
 * tier, a tenant or an endpoint: those are built in `../configured/`.
 */
export interface Instance {
  readonly core: Core;
  readonly identity: IdentityServices;
  readonly relay: RelayState;
  /** Cancels what is in flight, finishes background work and closes the database. */
  close(): Promise<void>;
}

/** All that the lasting services read of the configuration that is being served. */
export interface ServedParts {
  readonly endpoints: readonly string[];
  readonly backendSessions: BackendSessions;
}

/** `served` is asked at each use, and gives nothing until the start is over. @throws {ConfigError} */
export async function openInstance(
  options: HostOptions,
  served: () => ServedParts | undefined,
): Promise<Instance> {
  const core = await openCore(options);
  if (options.kv === undefined && core.settings.kvLocation === ":memory:") {
    core.log.warn("GATEWAY_KV is :memory:, so a restart loses every token, suspension and event");
  }
  const identity = await wireIdentity(core, () => served()?.endpoints ?? []);
  const relay = await openRelayState(core, () => served()?.backendSessions);
  const { webhook } = core.settings.config.audit;
  const stopAuditWebhook = webhook && (await import("./audit_webhook.ts")).startAuditWebhook(core);
  return {
    core,
    identity,
    relay,
    async close(): Promise<void> {
      await relay.close();
      stopAuditWebhook?.();
      await core.close();
    },
  };
}

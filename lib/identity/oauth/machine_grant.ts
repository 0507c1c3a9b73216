import type { ClientConfig } from "../../base/config/mod.ts";
import { knownScopes } from "../scopes.ts";
import type { BrowserlessGrants } from "./browserless_grants.ts";
import { OAuthError } from "./errors.ts";
import type { GrantServices, GrantType } from "./grant_type.ts";
import type { Grant } from "./grants.ts";

/** The provider of the gateway's own machine clients. A login's name has no dot. */
const MACHINE_PROVIDER = "oauth.client";

type ConfiguredClients = Readonly<Record<string, ClientConfig>>;

function machineConfigOf(clients: ConfiguredClients, id: string): ClientConfig["machine"] {
  return Object.hasOwn(clients, id) ? clients[id].machine : undefined;
}

/** Whether the current configuration still gives a machine the scopes that it was granted. */
export function isMachineGrantAllowed(
  { client, scopes }: Grant,
  clients: ConfiguredClients,
): boolean {
  const allowed = knownScopes(machineConfigOf(clients, client.id)?.scopes ?? []);
  return scopes.every((scope) => allowed.includes(scope));
}

/** `client_credentials` (OAuth 2.1 §4.2), for the configured clients that are marked `machine`. */
export function machineGrant(
  clients: ConfiguredClients,
  { browserless, audiences }: Pick<GrantServices, "audiences"> & { browserless: BrowserlessGrants },
): GrantType {
  return {
    action: "grant.create",
    async exchange(client, form, traceId) {
      const config = machineConfigOf(clients, client.id);
      if (config === undefined || client.isPublic) {
        throw new OAuthError("unauthorized_client", "The client is not configured as a machine");
      }
      const identity = { provider: MACHINE_PROVIDER, subject: client.id, groups: [] };
      return await browserless.issue({
        client,
        identity: { ...identity, tier: config.tier },
        basis: { machine: client.id },
        allowed: knownScopes(config.scopes),
        scope: form.optional("scope"),
        audience: audiences.named(form.all("resource")) ?? audiences.main,
        traceId,
      });
    },
  };
}

import { machineHolder, personHolder } from "../../lib/identity/api_keys/holder.ts";
import type { Clock } from "../../lib/base/clock.ts";
import { openCore } from "../../wiring/core.ts";

/** What `keys create` takes. With neither `email` nor `client`, the key is the analyst's. */
export interface KeyOptions {
  email?: string;
  client?: string;
  groups?: string[];

  tier?: string;
  scopes?: string[];
  expiresAt?: number;
}

/** Stores a key in a gateway's database: `kv`, or else the one that its `env` names. */
export async function createApiKey(
  { env, kv, clock }: { env: Record<string, string | undefined>; kv?: Deno.Kv; clock?: Clock },
  { email = "analyst@example.com", client, groups, tier, ...terms }: KeyOptions = {},
) {
  const config = {
    mcpServers: {},
    login: { unused: { type: "oidc", issuer: "https://id.example.com", clientId: "unused" } },
    tiers: tier ? { [tier]: {} } : {},
  };
  const core = await openCore({ env, kv, clock, config, stdout() {} });
  try {
    const attributes = { groups, tier };
    const holder = client ? machineHolder(client, attributes) : personHolder(email, attributes);
    const { secret, key } = await core.apiKeys.create({ ...holder, ...terms }, { traceId: "test" });
    return { id: key.id, owner: key.owner, key: secret };
  } finally {
    await core.close();
  }
}

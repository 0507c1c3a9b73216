import { requireKnownTier } from "../../../governance/metering/known_tier.ts";
import { machineHolder, personHolder } from "../../../identity/api_keys/holder.ts";
import { defineCommand, UsageError } from "../command.ts";
import { viewOfKey } from "../key_view.ts";
import { parseList, parseTime } from "../values.ts";

export const command = defineCommand({
  flags: {
    email: { value: "EMAIL", help: "The person whom the key acts as" },
    client: { value: "NAME", help: "In place of --email: a machine, as access rules name it" },
    groups: { value: "A,B", help: "The groups that access rules see" },
    tier: { value: "TIER", help: "The key's tier, unless its tenant has been given one" },
    scopes: { value: "A,B", help: "mcp:read, or mcp:write (the default), which includes it" },
    expires: { value: "WHEN", help: "A span (90d) or a time (2027-01-31). Default: never" },
    name: { value: "TEXT", help: "What the key is for" },
  },
  async run({ flags, output, actor, clock, core }): Promise<void> {
    const { email, client, tier, name } = flags;
    const attributes = { groups: parseList(flags.groups), tier };
    if (email && client) throw new UsageError("Give --email or --client, not both");
    const holder = email
      ? personHolder(email, attributes)
      : client && machineHolder(client, attributes);
    if (!holder) throw new UsageError("Give --email for a person, or --client for a machine");
    const expiresAt = parseTime("expires", flags.expires, { now: clock.now(), spans: "ahead" });

    const { apiKeys, tiers, settings } = await core();
    requireKnownTier(tiers, tier);
    const options = { ...holder, name, scopes: parseList(flags.scopes), expiresAt };
    const { secret, key } = await apiKeys.create(options, actor);
    output.result({ ...viewOfKey(key), key: secret }, [secret]);
    output.hint(`Made ${key.id}. Keep the key now: it is not shown again.`);
    if (client && !settings.config.access?.some(({ clients }) => clients.includes(client))) {
      output.note(`This key can use nothing until an access rule has "clients": ["${client}"].`);
    }
    if (settings.config.credentials.apiKeys === "off") {
      output.note('The gateway refuses this key for as long as credentials.apiKeys is "off".');
    }
  },
});

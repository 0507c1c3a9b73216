import type { Config, ToolConfig } from "../../base/config/mod.ts";

export function hasUntrustedTools({ mcpServers }: Pick<Config, "mcpServers">): boolean {
  return Object.values(mcpServers).some(({ tools }) =>
    Object.values(tools).some(({ untrusted }) => untrusted)
  );
}

/** Whether `afterUntrusted` applies to a tool's calls. */
export function isRestrictedAfterUntrusted(rule: ToolConfig | undefined): boolean {
  return rule?.risk === "EXTERNAL_MUTATION" || rule?.risk === "DESTRUCTIVE";
}

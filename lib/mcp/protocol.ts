import manifest from "../../deno.json" with { type: "json" };

/** `legacy` has `initialize` and sessions; `modern` says everything in each request's `_meta`. */
export type Era = "legacy" | "modern";

export const MODERN_VERSION = "2026-07-28";
/** Newest first. */
export const LEGACY_VERSIONS: readonly string[] = ["2025-11-25", "2025-06-18", "2025-03-26"];
/** The only version with batches, and the one assumed when a request names none. */
export const BATCH_VERSION = "2025-03-26";

/** How the gateway introduces itself, to clients and to backends. */
export const GATEWAY_INFO = { name: "mcp-edge-gateway", version: manifest.version } as const;

/** The reserved keys of `_meta`. */
export const META = {
  version: "io.modelcontextprotocol/protocolVersion",
  clientInfo: "io.modelcontextprotocol/clientInfo",
  capabilities: "io.modelcontextprotocol/clientCapabilities",
  logLevel: "io.modelcontextprotocol/logLevel",
  serverInfo: "io.modelcontextprotocol/serverInfo",
  subscriptionId: "io.modelcontextprotocol/subscriptionId",
} as const;

/** From least to most severe. */
export const LOG_LEVELS: readonly unknown[] = [
  "debug",
  "info",
  "notice",
  "warning",
  "error",
  "critical",
  "alert",
  "emergency",
];

/** The lists that can change, with the notification and the `subscriptions/listen` filter of each. */
export const LIST_CHANGES = {
  tools: { method: "notifications/tools/list_changed", filter: "toolsListChanged" },
  prompts: { method: "notifications/prompts/list_changed", filter: "promptsListChanged" },
  resources: { method: "notifications/resources/list_changed", filter: "resourcesListChanged" },
} as const;

export type Feature = keyof typeof LIST_CHANGES;
export const FEATURES = Object.keys(LIST_CHANGES) as readonly Feature[];

/** The list that a notification says has changed, if it says so. */
export function changedFeature(method: string): Feature | undefined {
  return FEATURES.find((feature) => LIST_CHANGES[feature].method === method);
}

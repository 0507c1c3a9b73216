import type { JsonObject } from "../json.ts";

/** The settings that a revision decides. All others come from the file, and need a restart. */
export const LIVE_KEYS: readonly string[] = [
  "mcpServers",
  "endpoints",
  "access",
  "accessMode",
  "tiers",
  "defaultTier",
  "tenants",
  "guardrails",
  "afterUntrusted",
  "acceptChanges",
];

export function livePart(document: JsonObject): JsonObject {
  return Object.fromEntries(Object.entries(document).filter(([key]) => LIVE_KEYS.includes(key)));
}

/** `file`, with the live settings of `revision` in place of its own. */
export function withLivePart(file: JsonObject, revision: JsonObject): JsonObject {
  const live = livePart(revision);
  const kept = Object.entries(file).filter(([key]) => !LIVE_KEYS.includes(key) || key in live);
  return { ...Object.fromEntries(kept), ...live };
}

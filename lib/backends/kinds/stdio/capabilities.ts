import type { JsonObject } from "../../../base/json.ts";
import { declared } from "../../../mcp/capabilities.ts";

/**
 * What a process is told that a client can do. Never `roots`: they name folders on the client's
 * machine, and a program would take them for folders of the gateway's that it may open.
 */
export function capabilitiesForProcess(capabilities: JsonObject): JsonObject {
  const entries = ["elicitation", "sampling", "extensions"]
    .map((name) => [name, declared(capabilities, name)]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

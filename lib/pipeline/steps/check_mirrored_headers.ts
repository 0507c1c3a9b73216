import { checkParameterHeaders } from "../../mcp/mirrored_headers.ts";
import type { AccessStep } from "../step.ts";

/** Refuses a modern tool call whose `Mcp-Param-*` headers differ from the arguments sent with them. */
export function checkMirroredHeaders(): AccessStep {
  return {
    before({ received, caller, target }): void {
      if (caller.era !== "modern" || received.method !== "tools/call") return;
      checkParameterHeaders(caller.headers, received, target.entry?.mirrored ?? []);
    },
  };
}

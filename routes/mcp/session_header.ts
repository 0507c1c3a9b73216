import { type AuthenticatedRequest, type Caller, legacyCaller } from "../../lib/backends/caller.ts";
import { unsupportedVersion } from "../../lib/mcp/client_profile.ts";
import { invalidRequest } from "../../lib/mcp/errors.ts";
import { LEGACY_VERSIONS, MODERN_VERSION } from "../../lib/mcp/protocol.ts";
import type { Sessions } from "../../lib/mcp/sessions/sessions.ts";

/** The legacy caller behind a request: in the session that it names, or in none. */
export async function readLegacyCaller(
  sender: AuthenticatedRequest,
  sessions: Sessions,
  options?: { willStoreUse: boolean },
): Promise<Caller> {
  const version = sender.headers.get("mcp-protocol-version");
  if (version === MODERN_VERSION) return legacyCaller(sender, undefined);
  if (version !== null && !LEGACY_VERSIONS.includes(version)) throw unsupportedVersion(version);
  const id = sender.headers.get("mcp-session-id");
  if (!id) return legacyCaller(sender, undefined);
  const owner = { principalId: sender.principal.id, audience: sender.endpoint.audience };
  const session = await sessions.resume(id, owner, options);
  // 404 is what makes a client initialize again.
  if (session === undefined) throw invalidRequest("Session not found: send initialize again", 404);
  return legacyCaller(sender, session);
}

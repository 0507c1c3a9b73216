import {
  BackendDeniedError,
  BackendUnreachableError,
  RequestRejectedError,
} from "../../backends/errors.ts";
import { DocumentError } from "../../backends/kinds/openapi/errors.ts";
import { describeError, UnavailableError } from "../../base/errors.ts";
import { type BoundedFetch, boundedFetch } from "../../base/bounded_fetch.ts";
import { type Clock, SECOND } from "../../base/clock.ts";
import type { BackendConfig } from "../../base/config/mod.ts";
import { credentialFix } from "./credential_problems.ts";
import { reasonOf } from "./finding.ts";
import type { FailedProbe } from "./probe_backend.ts";
import type { ProbeTarget } from "./probe_target.ts";
import { fixForProcess } from "./process_problems.ts";

/** Why a backend could not be listed, and what to do. */
export interface BackendProblem {
  readonly message: string;
  readonly fix: string;
  /** It has an authorization server, and the gateway sent no credential of its own. */
  readonly wantsOAuth?: boolean;
}

/** Explains a failed probe. */
export async function diagnoseBackend(
  { error, challenge }: FailedProbe,
  { config, network }: ProbeTarget,
  clock: Clock,
): Promise<BackendProblem> {
  if (config.type === "stdio") {
    return { message: describeError(error), fix: fixForProcess(error, config) };
  }
  if (error instanceof Error && error.cause instanceof DocumentError) {
    return { message: describeError(error.cause), fix: error.cause.fix };
  }
  // Some servers take their secret in the path.
  const message = reasonOf(error).replace(/(https?:\/\/[^\s/]+)\/[^\s)]*/g, "$1");
  if (!(error instanceof BackendDeniedError)) {
    return { message, fix: credentialFix(error, config) ?? fixFor(error, config) };
  }
  if (config.auth?.type === "clientCredentials") {
    const fix = 'It refuses the token that was issued. Check "auth.scopes", "auth.resource" and ' +
      '"auth.audience", and that it trusts that authorization server.';
    return { message, fix };
  }
  const hasCredential = Object.keys(config.headers).some((name) => /auth|key|token/i.test(name));
  const fetch = boundedFetch(network.fetch, { peer: "The backend", clock, timeoutMs: 3 * SECOND });
  if (!hasCredential && config.url && await offersOAuth(config.url, challenge, fetch)) {
    return {
      message: "It wants each person to sign in with OAuth",
      fix: 'Give it "auth": { "type": "oauth" }, or a token for everyone in "headers".',
      wantsOAuth: true,
    };
  }
  const fix = hasCredential
    ? 'Check the secret in its "headers": it may have expired, or lack "Bearer " in front.'
    : 'Give it a credential in "headers", or "auth": { "type": "userToken" } for each person\'s ' +
      "own. If it verifies X-Gateway-Identity, the gateway must be running.";
  return { message, fix };
}

function fixFor(error: unknown, { type }: BackendConfig): string {
  if (error instanceof UnavailableError) return "Mend the secret or the database first.";
  if (error instanceof BackendUnreachableError) {
    return 'Start it, or correct its "url". For a private certificate authority, set DENO_CERT.';
  }
  if (error instanceof RequestRejectedError) {
    return 'Check the path of its "url", which is most often /mcp. ' +
      (type === "sse"
        ? 'If it speaks Streamable HTTP, remove "type".'
        : 'If it speaks the older HTTP+SSE, add "type": "sse".');
  }
  const text = error instanceof Error ? error.message : "";
  if (/redirect/.test(text)) {
    return 'Put the final address in "url": it may differ by https:// or a last slash.';
  }
  if (/limits\./.test(text)) return "Raise that limit, or have the backend list less.";
  return 'Check that its "url" is an MCP endpoint, and read the backend\'s own log.';
}

/** RFC 9728, or the server metadata that MCP 2025-03-26 put at the backend's own origin. */
async function offersOAuth(
  url: string,
  challenge: string | undefined,
  fetch: BoundedFetch,
): Promise<boolean> {
  if (challenge?.includes("resource_metadata=")) return true;
  const { origin, pathname } = new URL(url);
  const places = [
    `oauth-protected-resource${pathname}`,
    "oauth-protected-resource",
    "oauth-authorization-server",
  ];
  const found = await Promise.all(places.map(async (place) => {
    const metadata = await fetch(`${origin}/.well-known/${place}`)
      .then((response) => response.ok ? response.json() : undefined).catch(() => undefined);
    return Boolean(metadata?.authorization_servers ?? metadata?.authorization_endpoint);
  }));
  return found.includes(true);
}

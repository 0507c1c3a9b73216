import type { Backend } from "../../backends/backend.ts";
import type { Caller } from "../../backends/caller.ts";
import { isAppPage } from "../../backends/catalog/named_uris.ts";
import type { Policy } from "../../governance/policy/policy.ts";
import type { Subscription } from "../../mcp/sessions/sessions.ts";
import { existsFor, MAX_NAME_LENGTH } from "../targets.ts";

export const RESOURCE_UPDATED = "notifications/resources/updated";

/** An update may be about a part of what was subscribed to, but `a/10` is no part of `a/1`. */
function isWithin(uri: string, subscribed: string): boolean {
  if (!uri.startsWith(subscribed)) return false;
  return uri === subscribed ||
    /[/?#:]/.test(uri.slice(subscribed.length - 1, subscribed.length + 1));
}

/** The URIs that are subscribed to at one backend. */
export function urisAt(backend: Backend, subscriptions: readonly Subscription[]): string[] {
  return subscriptions.filter((one) => one.backend === backend.name).map(({ uri }) => uri);
}

/** Checks each update: it may name a forbidden sub-resource, and access can change in a session. */
export function mayReceiveUpdate(
  uri: unknown,
  { backend, uris }: { backend: Backend; uris: readonly string[] },
  { caller, policy }: { caller: Caller; policy: Policy },
): boolean {
  // A longer one could not be read, and judging it would hold up other requests.
  if (typeof uri !== "string" || uri.length > MAX_NAME_LENGTH) return false;
  if (!uris.some((one) => isWithin(uri, one))) return false;
  const resource = { kind: "resources", name: uri, backend } as const;
  // An app page outside the endpoint's patterns was allowed because its tool is in the endpoint.
  const exists = existsFor(resource, caller) || (isAppPage(uri) && uris.includes(uri));
  return exists && policy.mayList(caller.principal, resource);
}

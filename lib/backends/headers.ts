import type { Log } from "../base/log.ts";
import type { BackendConfig } from "../base/config/mod.ts";
import { hasUnknownGroups } from "../identity/identity.ts";
import type { Principal } from "../identity/principal.ts";
import { groupsFit, MAX_GROUPS_BYTES } from "./identity_token/groups.ts";
import type { IdentityTokens } from "./identity_token/tokens.ts";

/** As much of a caller as a backend's headers depend on. */
export interface HeaderContext {
  readonly principal: Principal;
  readonly traceId: string;
  /** The client's request, of which only the trace context is read. */
  readonly headers?: Headers;
}

/**
 * Gives the identity and trace headers that every request to one backend carries, with names in
 * lower case.
 */
export type HeadersFor = (sender: HeaderContext) => Promise<Record<string, string>>;

/** What one backend is told of one principal, which is the same in every request. */
interface PrincipalHeaders {
  readonly headers: readonly (readonly [string, string])[];
  readonly token: () => string | Promise<string>;
}

// W3C Trace Context.
const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const TRACESTATE = /^[\x20-\x7e]{1,512}$/;

/** Percent-encodes what a header cannot carry, and the comma that separates groups. */
function headerText(text: string): string {
  return text.toWellFormed().replace(/[^\x20-\x7e]|[%,]|^ | $/gu, encodeURIComponent);
}

/**
 * The headers are built from the configuration and the principal. Only a well-formed trace context
 * is copied from the client's request, so neither its token nor a forged identity reaches the
 * backend.
 */
export function createHeadersFor(
  config: BackendConfig,
  { identityTokens, log }: { identityTokens: IdentityTokens; log: Log },
): HeadersFor {
  const names = Object.fromEntries(
    Object.entries(config.identityHeaders).map((
      [role, name],
    ) => [role, name && name.toLowerCase()]),
  ) as BackendConfig["identityHeaders"];
  const cache = new WeakMap<Principal, PrincipalHeaders>();

  function build(principal: Principal): PrincipalHeaders {
    const { email, subject, groups } = principal.identity;
    const pairs: [string | false, string | undefined][] = [
      [names.email, email && headerText(email)],
      [names.user, headerText(subject)],
    ];
    if (hasUnknownGroups(principal.identity)) {
      pairs.push([names.groups && `${names.groups}-omitted`, "unknown"]);
    } else if (groupsFit(groups)) {
      pairs.push([names.groups, groups.map(headerText).join(",")]);
    } else if (names.groups || names.token) {
      pairs.push([names.groups && `${names.groups}-omitted`, String(groups.length)]);
      log.report(
        `The groups of ${principal.id} take more than ${MAX_GROUPS_BYTES} bytes, so backends are ` +
          "told only their number. Have the identity provider send fewer",
      );
    }
    const identity = {
      headers: pairs.filter((pair): pair is [string, string] => !!(pair[0] && pair[1])),
      token: identityTokens.sourceFor(principal, config.url),
    };
    cache.set(principal, identity);
    return identity;
  }

  return async ({ principal, traceId, headers: incoming }) => {
    const identity = cache.get(principal) ?? build(principal);
    const headers: Record<string, string> = {};
    for (const [name, value] of identity.headers) headers[name] = value;
    if (names.token) headers[names.token] = await identity.token();
    if (names.requestId) {
      headers[names.requestId] = traceId;
      if (incoming) copyTraceContext(incoming, headers);
    }
    return headers;
  };
}

function copyTraceContext(from: Headers, to: Record<string, string>): void {
  const traceparent = from.get("traceparent");
  if (!traceparent || !TRACEPARENT.test(traceparent)) return;
  to.traceparent = traceparent;
  const tracestate = from.get("tracestate");
  if (tracestate && TRACESTATE.test(tracestate)) to.tracestate = tracestate;
}

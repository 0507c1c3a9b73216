import type { Principal } from "../auth/principal.ts";
import type { Log } from "../base/log.ts";
import type { BackendConfig } from "../config/mod.ts";
import { groupsFit, MAX_GROUPS_BYTES } from "../identity_token/groups.ts";
import type { IdentityTokens } from "../identity_token/tokens.ts";
import type { Secrets } from "../secrets/secrets.ts";

/** As much of a caller as a backend's headers depend on. */
export interface Sender {
  readonly principal: Principal;
  readonly traceId: string;
  /** The client's request, of which only the trace context is read. */
  readonly headers?: Headers;
}

/** Gives the headers that every request to one backend carries, with names in lower case. */
export type HeadersFor = (sender: Sender) => Promise<Record<string, string>>;

// W3C Trace Context.
const TRACEPARENT = /^(?!ff)[\da-f]{2}-(?!0{32})[\da-f]{32}-(?!0{16})[\da-f]{16}-[\da-f]{2}$/;
const TRACESTATE = /^[\x20-\x7e]{1,512}$/;

/** Percent-encodes what a header cannot carry, and the comma that separates groups. */
function headerText(text: string): string {
  return text.toWellFormed().replace(/[^\x20-\x7e]|[%,]|^ | $/gu, encodeURIComponent);
}

/**
 * The headers are built from the configuration and the principal. Only a well-formed trace context
 * is copied from the client's request, so neither its token nor a forged identity reaches the backend.
 */
export function createHeadersFor(
  config: BackendConfig,
  { secrets, identityTokens, log }: { secrets: Secrets; identityTokens: IdentityTokens; log: Log },
): HeadersFor {
  const configured = Object.entries(config.headers);
  const names = config.identityHeaders;
  return async ({ principal, traceId, headers: incoming }) => {
    const { identity } = principal;
    const headers: Record<string, string> = {};
    function set(name: string | false, value: string | undefined): void {
      if (name && value) headers[name.toLowerCase()] = value;
    }
    set(names.email, identity.email && headerText(identity.email));
    set(names.user, headerText(identity.subject));
    if (groupsFit(identity.groups)) {
      set(names.groups, identity.groups.map(headerText).join(","));
    } else if (names.groups || names.token) {
      set(names.groups && `${names.groups}-Omitted`, String(identity.groups.length));
      log.report(
        `The groups of ${principal.id} take more than ${MAX_GROUPS_BYTES} bytes, so backends are ` +
          "told only their number. Have the identity provider send fewer",
      );
    }
    if (names.token) set(names.token, await identityTokens.tokenFor(principal, config.url));
    set(names.requestId, traceId);
    const traceparent = names.requestId && incoming?.get("traceparent");
    if (traceparent && TRACEPARENT.test(traceparent)) {
      set("traceparent", traceparent);
      set("tracestate", TRACESTATE.exec(incoming?.get("tracestate") ?? "")?.[0]);
    }
    for (const [name, template] of configured) {
      set(name, await secrets.resolveHeader(name, template));
    }
    return headers;
  };
}

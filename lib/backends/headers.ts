import type { Log } from "../base/log.ts";
import type { BackendConfig } from "../base/config/mod.ts";
import { hasUnknownGroups } from "../identity/identity.ts";
import type { Principal } from "../identity/principal.ts";
import { groupsFit, MAX_GROUPS_BYTES } from "./identity_token/groups.ts";
import type { IdentityTokens } from "./identity_token/tokens.ts";
import type { Secrets } from "../identity/secrets/secrets.ts";

/** As much of a caller as a backend's headers depend on. */
export interface HeaderContext {
  readonly principal: Principal;
  readonly traceId: string;
  /** The client's request, of which only the trace context is read. */
  readonly headers?: Headers;
}

/** Gives the headers that every request to one backend carries, with names in lower case. */
export type HeadersFor = (sender: HeaderContext) => Promise<Record<string, string>>;

/** What one backend is told of one principal, which is the same in every request. */
interface Introduction {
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
 * is copied from the client's request, so neither its token nor a forged identity reaches the backend.
 */
export function createHeadersFor(
  config: BackendConfig,
  { secrets, identityTokens, log }: { secrets: Secrets; identityTokens: IdentityTokens; log: Log },
): HeadersFor {
  const configured = Object.entries(config.headers).map((
    [name, value],
  ) => [name.toLowerCase(), value]);
  const names = Object.fromEntries(
    Object.entries(config.identityHeaders).map((
      [role, name],
    ) => [role, name && name.toLowerCase()]),
  ) as BackendConfig["identityHeaders"];
  const introductions = new WeakMap<Principal, Introduction>();

  function introduce(principal: Principal): Introduction {
    const { email, subject, groups } = principal.identity;
    const said: [string | false, string | undefined][] = [
      [names.email, email && headerText(email)],
      [names.user, headerText(subject)],
    ];
    if (hasUnknownGroups(principal.identity)) {
      said.push([names.groups && `${names.groups}-omitted`, "unknown"]);
    } else if (groupsFit(groups)) {
      said.push([names.groups, groups.map(headerText).join(",")]);
    } else if (names.groups || names.token) {
      said.push([names.groups && `${names.groups}-omitted`, String(groups.length)]);
      log.report(
        `The groups of ${principal.id} take more than ${MAX_GROUPS_BYTES} bytes, so backends are ` +
          "told only their number. Have the identity provider send fewer",
      );
    }
    const introduction = {
      headers: said.filter((pair): pair is [string, string] => !!(pair[0] && pair[1])),
      token: identityTokens.sourceFor(principal, config.url),
    };
    introductions.set(principal, introduction);
    return introduction;
  }

  return async ({ principal, traceId, headers: incoming }) => {
    const introduction = introductions.get(principal) ?? introduce(principal);
    const headers: Record<string, string> = {};
    for (const [name, value] of introduction.headers) headers[name] = value;
    if (names.token) headers[names.token] = await introduction.token();
    if (names.requestId) {
      headers[names.requestId] = traceId;
      if (incoming) copyTraceContext(incoming, headers);
    }
    for (const [name, template] of configured) {
      const value = await secrets.resolveHeader(name, template);
      if (value) headers[name] = value;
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

import type { JsonObject } from "../base/json.ts";
import type { Principal } from "../identity/principal.ts";
import type { ClientProfile } from "../mcp/client_profile.ts";
import type { RecheckCredential } from "../mcp/exchange.ts";
import type { MirroredParameter } from "../mcp/mirrored_headers.ts";
import type { Tenant } from "../governance/metering/tenants.ts";
import type { EndpointSubset } from "../governance/policy/endpoint_subset.ts";
import type { Session } from "../mcp/sessions/sessions.ts";

/** A URL at which the gateway serves tools. */
export interface Endpoint {
  readonly origin: string;
  /** `""` for the root. */
  readonly path: string;
  /** The resource that tokens and sessions are bound to. */
  readonly audience: string;
  /** Whether this is the loopback listener, which has no sign-in. */
  readonly local: boolean;
  /** Whether anything of a backend is served here. Absent where all backends are. */
  readonly serves?: (backend: string) => boolean;
  /** What exists here. Absent where everything does. */
  readonly subset?: EndpointSubset;
}

/** An authenticated HTTP request, before its body is read. */
export interface AuthenticatedRequest {
  readonly principal: Principal;
  readonly tenant: Tenant;
  readonly endpoint: Endpoint;
  readonly traceId: string;
  readonly headers: Headers;
  readonly confirm: RecheckCredential;
}

/** On whose behalf the gateway speaks to a backend. */
export interface Caller extends AuthenticatedRequest, ClientProfile {
  readonly session: Session | undefined;
  /** The capabilities as text. A backend may offer different tools for different ones. */
  readonly capabilitiesKey: string;
  /** Equal for two callers only if no backend could tell them apart. */
  readonly key: string;
  /**
   * Present if the gateway itself wrote the call. Given the tool that was found, it adds the tool's
   * mirrored parameters to `headers`, or gives `false` if the tool cannot be called in this way.
   */
  readonly adoptTool?: (definition: JsonObject, mirrored?: readonly MirroredParameter[]) => boolean;
}

export function callerOf(
  request: AuthenticatedRequest,
  profile: ClientProfile,
  session?: Session,
): Caller {
  const { principal, tenant, endpoint, traceId, headers, confirm } = request;
  const { era, capabilities, logLevel, takesTasks } = profile;
  const { email, groups, groupsDoubt } = principal.identity;
  const capabilitiesKey = JSON.stringify(capabilities);
  const who = JSON.stringify([
    principal.id,
    principal.client,
    email,
    groupsDoubt ? [groups, groupsDoubt] : groups,
    endpoint.audience,
  ]);
  const key = who + capabilitiesKey;
  return {
    principal,
    tenant,
    endpoint,
    traceId,
    headers,
    confirm,
    era,
    capabilities,
    logLevel,
    takesTasks,
    session,
    capabilitiesKey,
    key,
  };
}

/** A legacy client's capabilities come from its session. Without a session it has none. */
export function legacyCaller(request: AuthenticatedRequest, session: Session | undefined): Caller {
  const capabilities = session?.capabilities ?? {};
  return callerOf(request, { era: "legacy", capabilities, logLevel: session?.logLevel }, session);
}

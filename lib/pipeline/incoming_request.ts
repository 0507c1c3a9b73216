import type { Endpoint } from "../backends/caller.ts";
import type { Principal } from "../identity/principal.ts";

/** An HTTP request at an endpoint, before it is authenticated. */
export interface IncomingRequest {
  readonly request: Request;
  readonly endpoint: Endpoint;
  readonly traceId: string;
  /** The client's IP address. */
  readonly address: () => string;
  /** The response's headers, to which the rate limit adds its own. */
  readonly replyHeaders: Record<string, string>;
  /** Set for a call from a page: checks its browser session, in place of the request's credential. */
  readonly identify?: () => Promise<Principal>;
}

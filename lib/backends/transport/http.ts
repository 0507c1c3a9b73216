import type { HttpMessage } from "../../base/body.ts";

export type HttpMethod = "GET" | "HEAD" | "OPTIONS" | "POST" | "PUT" | "PATCH" | "DELETE";

export type AddressesOf = (url: URL) => Promise<string[]>;

/** As much of a request as the gateway ever sends a backend. No redirect is followed. */
export interface HttpRequest {
  readonly method: HttpMethod;
  readonly headers: Record<string, string>;
  readonly body?: string | Uint8Array;
  readonly signal: AbortSignal;
  /** Gives the only IP addresses to which a new connection may go. `fetch` cannot honour it. */
  readonly addressesOf?: AddressesOf;
}

/** As much of a `Response` as the gateway reads. */
export interface HttpResponse extends HttpMessage {
  readonly status: number;
  readonly headers: Pick<Headers, "get" | "getSetCookie">;
}

/**
 * Carries requests to backends. It sends each at most once: a call that may have run must not be
 * repeated. A compressed reply is decoded.
 */
export interface Connections {
  send(url: string, request: HttpRequest): Promise<HttpResponse>;
  close(): Promise<void>;
}

/** A backend's `tls`, as PEM. */
export interface TlsFiles {
  readonly ca?: string;
  readonly cert?: string;
  readonly key?: string;
}

/** How one backend is reached: `send` for the backend itself, `fetch` for its token endpoint. */
export interface BackendNetwork extends Pick<Connections, "send"> {
  readonly fetch: typeof fetch;
}

/** All of a process's connections to backends. */
export interface Transport extends Connections {
  /** Connections that are used with these certificates alone. `close` closes them too. */
  withTls(tls: TlsFiles): BackendNetwork;
}

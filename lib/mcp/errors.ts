import type { JsonObject } from "../base/json.ts";

export const ERROR_CODES = {
  parse: -32700,
  invalidRequest: -32600,
  methodNotFound: -32601,
  invalidParams: -32602,
  internal: -32603,
  /** Legacy only. The modern era uses `invalidParams`. */
  resourceNotFound: -32002,
  headerMismatch: -32020,
  missingCapability: -32021,
  unsupportedVersion: -32022,
  /** 2025-11-25 only. */
  urlElicitationRequired: -32042,
} as const;

/** The `error` of a JSON-RPC response. */
export interface ErrorBody {
  readonly code: number;
  readonly message: string;
  readonly data?: unknown;
}

export interface RpcErrorOptions {
  readonly status?: number;
  readonly restStatus?: number;
  readonly headers?: Record<string, string>;
  readonly data?: JsonObject;
}

/** The gateway's own refusal of a message. Everything in it is shown to the client. */
export class RpcError extends Error {
  override readonly name: string = "RpcError";
  readonly code: number;
  /** The HTTP status and headers apply if the reply has not begun and holds this error alone. */
  readonly status: number;
  readonly headers: Record<string, string>;
  /** The HTTP status for a plain HTTP client, to which no failure may look like a 200. */
  readonly restStatus: number;
  readonly data: JsonObject | undefined;

  constructor(
    code: number,
    message: string,
    { status = 200, restStatus, headers = {}, data }: RpcErrorOptions = {},
  ) {
    super(message);
    this.code = code;
    this.status = status;
    this.restStatus = restStatus ?? (status === 200 ? restStatusOf(code) : status);
    this.headers = headers;
    this.data = data;
  }
}

/** Bad parameters are the caller's fault. Any other error counts as the backend's. */
function restStatusOf(code: number): number {
  return code === ERROR_CODES.invalidParams ? 400 : 502;
}

export function invalidRequest(message: string, status = 400): RpcError {
  return new RpcError(ERROR_CODES.invalidRequest, message, { status });
}

export function invalidParams(message: string, status = 200): RpcError {
  return new RpcError(ERROR_CODES.invalidParams, message, { status });
}

/** Someone else's text for a message: quoted, and cut to a sane length. */
export function quoted(text: unknown): string {
  return JSON.stringify(typeof text === "string" ? text.slice(0, 200) : "");
}

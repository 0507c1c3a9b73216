import { UnavailableError } from "../base/errors.ts";
import type { ErrorBody } from "../mcp/errors.ts";

/** A backend failed. The message is shown to the client; URLs and details stay in the cause. */
export class BackendError extends Error {
  override readonly name: string = "BackendError";
  readonly backend: string;

  /** `problem` continues the sentence 'Backend "name" …'. */
  constructor(backend: string, problem: string, options?: ErrorOptions) {
    super(`Backend "${backend}" ${problem}`, options);
    this.backend = backend;
  }
}

/** The connection failed, which says something about the backend and nothing about the caller. */
export class BackendUnreachableError extends BackendError {
  override readonly name = "BackendUnreachableError";

  constructor(backend: string, cause: unknown) {
    super(backend, "could not be reached, or hung up", { cause });
  }
}

/** The backend answered 401 or 403. The client's token is never the cause. */
export class BackendDeniedError extends BackendError {
  override readonly name = "BackendDeniedError";
  readonly status: number;

  constructor(backend: string, status: number) {
    super(backend, `refused the gateway's credentials (HTTP ${status})`);
    this.status = status;
  }
}

/** A rejection that may be about the session or the era. If it is, the request did not run. */
export class RequestRejectedError extends BackendError {
  override readonly name = "RequestRejectedError";
  readonly status: number;
  /** The JSON-RPC error in the body, if there was one. */
  readonly error: ErrorBody | undefined;

  constructor(backend: string, status: number, error?: ErrorBody) {
    super(backend, `turned the request away (HTTP ${status})`, {
      cause: error && new Error(`JSON-RPC error ${error.code}`),
    });
    this.status = status;
    this.error = error;
  }
}

/** A backend failed, or its credential is unavailable. */
export function isOutage(error: unknown): error is Error {
  return error instanceof BackendError || error instanceof UnavailableError;
}

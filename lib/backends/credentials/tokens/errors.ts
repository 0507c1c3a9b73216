import { BackendError } from "../../errors.ts";

/** An authorization server gave no token for a backend, and asking again at once would not help. */
export class TokenRefusedError extends BackendError {
  override readonly name = "TokenRefusedError";
  /** The server's error code (RFC 6749 §5.2), or the gateway's own for an answer without one. */
  readonly code: string;

  /** `detail` is for the operator. */
  constructor(backend: string, code: string, detail: string) {
    super(backend, `needs a token, which the authorization server did not give (${code})`, {
      cause: new Error(detail),
    });
    this.code = code;
  }

  /** Whether the subject token may be at fault. RFC 8693 §2.2.2 calls that `invalid_request`. */
  get isAboutSubject(): boolean {
    return ["invalid_grant", "invalid_request", "invalid_token"].includes(this.code);
  }
}

export type OAuthErrorCode =
  | "invalid_request"
  | "invalid_client"
  | "invalid_grant"
  | "invalid_scope"
  | "invalid_target"
  | "invalid_redirect_uri"
  | "invalid_client_metadata"
  | "unauthorized_client"
  | "unsupported_grant_type"
  | "unsupported_response_type"
  | "access_denied"
  | "consent_required"
  | "too_many_requests";

/** A refusal in OAuth's terms. The message is public, and becomes `error_description`. */
export class OAuthError extends Error {
  override readonly name = "OAuthError";
  readonly code: OAuthErrorCode;
  readonly retryAfterSeconds: number | undefined;

  constructor(code: OAuthErrorCode, message: string, retryAfterSeconds?: number) {
    super(message);
    this.code = code;
    this.retryAfterSeconds = retryAfterSeconds;
  }

  /** The error's parameters, within the characters that RFC 6749 §5.2 allows. */
  toJSON(): { error: string; error_description: string } {
    return { error: this.code, error_description: asDescription(this.message) };
  }
}

/** Text that is fit for `error_description`, and so for a quoted header parameter. */
export function asDescription(text: string): string {
  return text.slice(0, 500).replaceAll('"', "'").replace(/[^\x20-\x7e]|\\/g, "?");
}

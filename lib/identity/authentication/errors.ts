/** A credential is missing, expired or invalid. The response is a 401. */
export class CredentialError extends Error {
  override readonly name = "CredentialError";
  readonly reason: "missing" | "expired" | "invalid";

  constructor(reason: CredentialError["reason"], message: string) {
    super(message);
    this.reason = reason;
  }
}

/** A change that was asked for cannot be made as it stands. The message says why, and is public. */
export class AdminError extends Error {
  override readonly name = "AdminError";
  readonly reason: "invalid" | "not_found";

  constructor(reason: AdminError["reason"], message: string) {
    super(message);
    this.reason = reason;
  }
}

/** Why an external token is invalid. The message is public, and completes "The token …". */
export class InvalidTokenError extends Error {
  override readonly name = "InvalidTokenError";
  readonly isExpiry: boolean;

  constructor(predicate: string, isExpiry = false) {
    super(predicate);
    this.isExpiry = isExpiry;
  }

  static expired(): InvalidTokenError {
    return new InvalidTokenError("has expired", true);
  }
}

/** Why another issuer's token is no good. The message is public, and follows the token's name. */
export class InvalidTokenError extends Error {
  override readonly name = "TokenFault";
  readonly isExpiry: boolean;

  constructor(predicate: string, isExpiry = false) {
    super(predicate);
    this.isExpiry = isExpiry;
  }

  static expired(): InvalidTokenError {
    return new InvalidTokenError("has expired", true);
  }
}

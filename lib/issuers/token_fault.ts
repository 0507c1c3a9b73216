/** Why another issuer's token is no good. The message is public, and follows the token's name. */
export class TokenFault extends Error {
  override readonly name = "TokenFault";
  readonly isExpiry: boolean;

  constructor(predicate: string, isExpiry = false) {
    super(predicate);
    this.isExpiry = isExpiry;
  }

  static expired(): TokenFault {
    return new TokenFault("has expired", true);
  }
}

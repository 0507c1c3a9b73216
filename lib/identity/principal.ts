import type { Identity } from "./identity.ts";
import type { Scope } from "./scopes.ts";

/** The `client` of a call that a person makes on a tool's page. */
export const TRY_IT_CLIENT = "try-it";

/** Who makes a request, whatever kind of credential proved it. */
export interface Principal {
  /** `personId(identity)`: owns sessions and sealed state, and outlives any one token. */
  readonly id: string;
  readonly identity: Identity;
  /** The OAuth client or other program that acts for the person. */
  readonly client: string;
  /** For a hosted client that registered itself: the same for each of its registrations. */
  readonly clientFingerprint?: string;
  /** For a program that acts for nobody: the name by which an access rule's `clients` admits it. */
  readonly machine?: string;
  readonly scopes: readonly Scope[];
  /** When the credential expires, if it does. */
  readonly expiresAt?: number;
  /** Set for a key that a person made, until `withCurrentOwner` has checked its owner. */
  readonly ownerGeneration?: number;
  /** Set for a token from a sign-in. `withCurrentOwner` gives it the person's current identity. */
  readonly isFromSignIn?: true;
  /** For a token from a sign-in: its grant, among those of this person. */
  readonly grant?: string;
}

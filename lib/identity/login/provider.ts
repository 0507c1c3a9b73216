import type { Identity } from "../identity.ts";

/** RFC 8693 §3, without `urn:ietf:params:oauth:token-type:`. */
export type SubjectTokenType = "access_token" | "id_token";

/** The provider's own tokens for a person. */
export type IssuedTokens = {
  readonly [Type in SubjectTokenType]?: { readonly token: string; readonly expiresAt: number };
};

/** What a finished sign-in yields. */
export interface SignIn {
  readonly identity: Identity;
  /** The provider's refresh token, with which the person can be checked again. */
  readonly providerToken?: string;
  /** Present only if a backend's credential is got in exchange for them. */
  readonly subjectTokens?: IssuedTokens;
}

/** What a provider needs in order to check a person again. */
export type RecheckedSignIn = Required<Pick<SignIn, "identity" | "providerToken">>;

/** One browser's attempt to sign in. */
export interface SignInAttempt {
  /** Public. The provider hands it back, and it finds the browser's cookie. */
  readonly id: string;
  /**
   * Known only to the gateway, and sealed in that cookie. A provider derives its one-time values
   * from it, so beginning twice gives the same request.
   */
  readonly secret: string;
}

/** A way to sign in. Each method throws `UnavailableError` when the provider is unavailable. */
export interface LoginProvider {
  /** Its name in the configuration. */
  readonly name: string;
  /** The name that pages show. */
  readonly label: string;
  /** Where to send the browser. */
  begin(attempt: SignInAttempt): Promise<URL>;
  /** Verifies what the browser came back with. @throws {SignInError} */
  finish(attempt: SignInAttempt, answer: URLSearchParams): Promise<SignIn>;
  /**
   * Asks whether the person is still admitted, and gives `undefined` if not. If the provider sends
   * no claims, it gives the same object as `signIn.identity`, so that the caller can tell that
   * nothing new was learnt. A new token goes to `onRotated` at once, because the old one is spent
   * even if a later step fails. New subject tokens go to `onIssued` once they are verified.
   */
  recheck?(
    signIn: RecheckedSignIn,
    onRotated: (providerToken: string) => void,
    onIssued?: (subjectTokens: IssuedTokens) => void,
  ): Promise<Identity | undefined>;
  /** Whether the current configuration admits an identity from an earlier sign-in. Default: yes. */
  admits?(identity: Identity): boolean;
}

/** A sign-in ended without an identity. The message is public; the cause is only for the log. */
export class SignInError extends Error {
  override readonly name = "SignInError";
  /** `denied`: the person or the provider said no. `invalid`: the answer cannot be trusted. */
  readonly reason: "denied" | "invalid";

  constructor(reason: SignInError["reason"], message: string, options?: ErrorOptions) {
    super(message, options);
    this.reason = reason;
  }
}

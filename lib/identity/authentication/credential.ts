import type { Principal } from "../principal.ts";
import { bearerToken } from "./bearer.ts";
import { CredentialError } from "./errors.ts";

/** Finds out who makes a request to `audience`. @throws {CredentialError | UnavailableError} */
export type Authenticate = (
  request: Request,
  audience: string,
  traceId?: string,
) => Promise<Principal>;

/** One kind of credential. It gives `undefined` when the request carries none of its kind. */
export type CredentialKind = (...args: Parameters<Authenticate>) => Promise<Principal | undefined>;

/** The first kind that recognises a credential decides. If it refuses, no other kind is tried. */
export function authenticator(kinds: readonly CredentialKind[]): Authenticate {
  return async (request, audience, traceId) => {
    for (const kind of kinds) {
      const principal = await kind(request, audience, traceId);
      if (principal !== undefined) return principal;
    }
    throw bearerToken(request) === undefined
      ? new CredentialError("missing", "The request has no bearer token")
      : new CredentialError("invalid", "The bearer token is not one that this gateway accepts");
  };
}

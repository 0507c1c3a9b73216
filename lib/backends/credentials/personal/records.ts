import type { AuthorizationServer } from "oauth4webapi";
import type { Table } from "../../../base/store/mod.ts";

/** The gateway as a client of one authorization server. */
export interface ClientCredentials {
  readonly source: "configured" | "document" | "registered";
  readonly id: string;
  /** Only a registered client's. A configured secret stays where the operator put it. */
  readonly secret?: string;
  readonly authMethod: "none" | "client_secret_basic" | "client_secret_post";
}

/**
 * Where tokens came from. They are sent back to no other server, whatever the backend says later.
 */
export interface TokenSource {
  readonly server: AuthorizationServer;
  readonly client: ClientCredentials;
  /** RFC 8707. Absent if none is sent. */
  readonly resource?: string;
}

export interface Tokens {
  /** An access token, or what the person pasted. */
  readonly token: string;
  readonly refreshToken?: string;
  /** A little before `expiresAt`. */
  readonly refreshAt?: number;
  readonly expiresAt?: number;
  readonly scopes?: readonly string[];
}

/** One person's account at one backend. */
export interface AccountConnection extends Tokens {
  readonly id: string;
  /** A hash of the backend's URL and of the settings under which the connection was made. */
  readonly binding: string;
  readonly connectedAt: number;
  /** Absent for a pasted token. */
  readonly authority?: TokenSource;
  /** Scopes that the backend has since asked for. */
  readonly wantedScopes?: readonly string[];
  /** An instance is refreshing the tokens. */
  readonly lease?: { readonly holder: string; readonly until: number };
}

/** An authorization request whose answer has yet to come back. */
export interface PendingAuthorization {
  readonly state: string;
  readonly verifier: string;
  readonly binding: string;
  readonly authority: TokenSource;
  readonly scopes: readonly string[];
}

/** A client that is registered, or that an instance is registering. */
export interface Registration {
  readonly client?: ClientCredentials;
}

/** By person and backend. */
export const CONNECTIONS: Table<AccountConnection> = { name: "connection", version: 1 };
/** By person and backend. */
export const PENDING_AUTHORIZATIONS: Table<PendingAuthorization> = {
  name: "connection_attempt",
  version: 1,
};
/** By backend, and a hash of the issuer and the redirect URI. */
export const REGISTRATIONS: Table<Registration> = { name: "backend_client", version: 1 };

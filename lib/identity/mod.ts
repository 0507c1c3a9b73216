/**
 * Identity establishes who is calling: sign-in, the tokens that follow it, and other credentials.
 *
 * - This folder: identities, principals, scopes, the format of tokens, and the limit on wrong
 *   credentials.
 * - `login/`: sign-in (SSO) through OIDC, SAML, GitHub or Google, and with a password.
 * - `oauth/`: the authorization server: clients, consent, codes, grants and refresh token rotation.
 * - `authentication/`: turns the credential of a request into a principal.
 * - `api_keys/`: API keys of people and machines.
 * - `issuers/`: verifies tokens that an external authorization server issued.
 * - `people/`: people's records, their suspension, and their browser sessions.
 * - `secrets/`: the secrets that the configuration refers to, in KV or in Infisical.
 *
 * @module
 */

export type { ApiKeys } from "./api_keys/api_keys.ts";
export type { Authenticate } from "./authentication/mod.ts";
export type { Identity } from "./identity.ts";
export type { LoginProvider } from "./login/provider.ts";
export type { Grant, Grants } from "./oauth/grants.ts";
export type { People, Person } from "./people/people.ts";
export type { Principal } from "./principal.ts";
export type { Scope } from "./scopes.ts";
export type { Secrets } from "./secrets/secrets.ts";

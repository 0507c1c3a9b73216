import {
  accessTokenCredential,
  apiKeyCredential,
  type Authenticate,
  authenticator,
} from "../lib/auth/mod.ts";
import { isStillAdmitted, type LoginProviders } from "../lib/login/mod.ts";
import { AccessTokens } from "../lib/oauth/access_tokens.ts";
import { isClientAllowed } from "../lib/oauth/clients.ts";
import { type Grant, Grants } from "../lib/oauth/grants.ts";
import { isMachineHonoured } from "../lib/oauth/machine_grant.ts";
import { metadataHosts } from "../lib/oauth/metadata_hosts.ts";
import type { Core } from "../lib/runtime/core.ts";
import type { Issuers } from "./issuers.ts";

/** What checks a request's credential. The authorization server is built on the same parts. */
export interface Credentials {
  readonly authenticate: Authenticate;
  readonly grants: Grants;
  readonly accessTokens: AccessTokens;
  /** Absent if none is configured. */
  readonly issuers?: Issuers;
}

/** Every configured kind of credential. A bearer token comes first, and a proxy's header last. */
export async function wireCredentials(core: Core, providers: LoginProviders): Promise<Credentials> {
  const { store, clock, audit, settings: { config } } = core;
  const { apiKeys: mode, jwt, introspection, cloudflareAccess, idJag } = config.credentials;
  const hasIssuers = jwt.length > 0 || idJag.length > 0 || introspection || cloudflareAccess;
  const issuers = hasIssuers ? (await import("./issuers.ts")).wireIssuers(core) : undefined;

  function hasBasis(grant: Grant): boolean {
    if (grant.machine !== undefined) return isMachineHonoured(grant, config.clients);
    if (grant.assertedBy !== undefined) return issuers?.isAssertionHonoured(grant) ?? false;
    return isStillAdmitted(providers, grant.identity);
  }

  const room = { configured: config.clients, mayFetch: metadataHosts(config.clientMetadataHosts) };
  const grants = new Grants(store, {
    clock,
    audit,
    isHonoured: (grant) => hasBasis(grant) && isClientAllowed(grant.client, room),
  });
  const accessTokens = new AccessTokens(store, { grants, clock });
  const authenticate = authenticator([
    accessTokenCredential(accessTokens, clock),
    ...issuers?.bearerTokens ?? [],
    apiKeyCredential(core.apiKeys, { mode, audit, clock }),
    ...issuers?.proxyHeaders ?? [],
  ]);
  return { authenticate, grants, accessTokens, issuers };
}

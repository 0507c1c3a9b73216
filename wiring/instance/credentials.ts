import type { ApiKey } from "../../lib/identity/api_keys/records.ts";
import {
  accessTokenCredential,
  apiKeyCredential,
  type Authenticate,
  authenticator,
} from "../../lib/identity/authentication/mod.ts";
import { presentedKey } from "../../lib/identity/authentication/api_key.ts";
import { bearerToken } from "../../lib/identity/authentication/bearer.ts";
import { isToken } from "../../lib/identity/token_format.ts";
import { isStillAdmitted, type LoginProviders } from "../../lib/identity/login/mod.ts";
import type { ConfiguredName } from "../../lib/operations/renames/names.ts";
import { AccessTokens } from "../../lib/identity/oauth/access_tokens.ts";
import { isClientAllowed } from "../../lib/identity/oauth/clients.ts";
import { type Grant, Grants } from "../../lib/identity/oauth/grants.ts";
import { isMachineGrantAllowed } from "../../lib/identity/oauth/machine_grant.ts";
import { metadataHosts } from "../../lib/identity/oauth/metadata_hosts.ts";
import type { Core } from "../core.ts";
import type { Issuers } from "./issuers.ts";

/** What checks a request's credential. The authorization server is built on the same parts. */
export interface Credentials {
  readonly authenticate: Authenticate;
  /** Starts the lookup that `authenticate` is about to make, for the gateway's own credentials. */
  readonly readCredential: (request: Request, onOwner?: (id: string) => void) => void;
  readonly grants: Grants;
  readonly accessTokens: AccessTokens;
  /** Whether, since a key was made, keys were switched off or its owner's login was removed. */
  readonly hasKeyEnded: (key: Pick<ApiKey, "identity" | "createdAt">) => boolean;
  /** Absent if none is configured. */
  readonly issuers?: Issuers;
}

/** Every configured kind of credential. A bearer token comes first, and a proxy's header last. */
export async function wireCredentials(core: Core, providers: LoginProviders): Promise<Credentials> {
  const { store, clock, audit, names, settings: { config } } = core;
  const { apiKeys: mode, jwt, introspection, cloudflareAccess, idJag } = config.credentials;
  const hasIssuers = jwt.length > 0 || idJag.length > 0 || introspection || cloudflareAccess;
  const issuers = hasIssuers ? (await import("./issuers.ts")).wireIssuers(core) : undefined;

  function isStillAllowed(grant: Grant): boolean {
    if (grant.machine !== undefined) return isMachineGrantAllowed(grant, config.clients);
    if (grant.assertedBy !== undefined) return issuers?.isAssertionHonoured(grant) ?? false;
    return isStillAdmitted(providers, grant.identity);
  }

  /** A name that was removed since the grant began ends it, even if the name has been added again. */
  function hasUnbrokenNames(grant: Grant): boolean {
    const { client, machine, assertedBy, identity, audience, createdAt } = grant;
    const hasStood = (name: ConfiguredName): boolean => names.hasStood(name, createdAt);
    const grantor: ConfiguredName = machine !== undefined
      ? `machine ${machine}`
      : `provider ${identity.provider}`;
    const hosts = config.clientMetadataHosts.filter((one) => hasStood(`host ${one.toLowerCase()}`));
    const configured = hasStood(`client ${client.id}`) ? config.clients : {};
    return hasStood(grantor) && hasStood(`resource ${audience}`) &&
      (assertedBy === undefined || hasStood(`idJag ${assertedBy}`)) &&
      isClientAllowed(client, { configured, mayFetch: metadataHosts(hosts) });
  }

  const hasKeyEnded: Credentials["hasKeyEnded"] = ({ identity: { provider }, createdAt }) =>
    names.wasRemovedAfter("apiKeys", createdAt) ||
    (providers.has(provider) && !names.hasStood(`provider ${provider}`, createdAt));

  const grants = new Grants(store, {
    clock,
    audit,
    isHonoured: (grant) => isStillAllowed(grant) && hasUnbrokenNames(grant),
  });
  const accessTokens = new AccessTokens(store, { grants, clock });
  const authenticate = authenticator([
    accessTokenCredential(accessTokens, clock),
    ...issuers?.bearerTokens ?? [],
    apiKeyCredential(core.apiKeys, { mode, audit, clock, hasEnded: hasKeyEnded }),
    ...issuers?.proxyHeaders ?? [],
  ]);

  const readCredential: Credentials["readCredential"] = (request, onOwner) => {
    const token = bearerToken(request) ?? "";
    // `authenticate` reports a failure.
    if (isToken("access", token)) return void accessTokens.find(token, onOwner).catch(() => {});
    const secret = presentedKey(request) ?? "";
    const found = mode !== "off" && isToken("apiKey", secret) && core.apiKeys.find(secret);
    if (found instanceof Promise) found.then((key) => key && onOwner?.(key.owner), () => {});
  };
  return { authenticate, readCredential, grants, accessTokens, hasKeyEnded, issuers };
}

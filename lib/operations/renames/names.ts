import { issuerId } from "../../base/config/credentials_schema.ts";
import { issuerOf } from "../../base/config/issuer_logins.ts";
import {
  BUILT_IN_TIERS,
  type ClientConfig,
  type Config,
  type Env,
  knownAtStart,
  type LoginConfig,
  type Settings,
  teamOrigin,
} from "../../base/config/mod.ts";
import { sha256 } from "../../base/crypto/hash.ts";

/**
 * What stored records refer to in the configuration. A `provider` is a login, or an external issuer
 * whose people are its own. `membership` is all that places people in tenants.
 */
export type NameKind =
  | "provider"
  | "issuer"
  | "idJag"
  | "client"
  | "machine"
  | "host"
  | "resource"
  | "backend"
  | "tenant"
  | "membership"
  | "tier"
  | "apiKeys";

export type ConfiguredName = NameKind | `${NameKind} ${string}`;

/** Each name, with what it stands for. A name whose meaning changes counts as a new one. */
export type ConfiguredNames = ReadonlyMap<ConfiguredName, string>;

/** A name without its kind: `corp` in `provider corp`. */
export function subjectOf(name: ConfiguredName): string {
  return name.slice(name.indexOf(" ") + 1);
}

/** Keeps the record small, and secrets out of messages. */
export function digestOf(value: unknown): string {
  return sha256(JSON.stringify(value)).slice(0, 16);
}

/** The names of a configuration. */
export function namesOf({ origin, config, env }: Settings): ConfiguredNames {
  const names = new Map<ConfiguredName, string>(identityNames(config));
  for (const { issuer, login, clients } of config.credentials.idJag) {
    names.set(`idJag ${issuerId(issuer)}`, digestOf([login, clients?.toSorted()]));
  }
  for (const [id, client] of Object.entries(config.clients)) {
    names.set(`client ${id}`, "");
    if (client.machine) names.set(`machine ${id}`, machineMeaning(client, env));
  }
  for (const host of config.clientMetadataHosts) names.set(`host ${host.toLowerCase()}`, "");
  names.set(`resource ${origin}/mcp`, "");
  for (const name of Object.keys(config.endpoints)) names.set(`resource ${origin}/mcp/${name}`, "");
  for (const [name, { url, auth }] of Object.entries(config.mcpServers)) {
    names.set(`backend ${name}`, digestOf([url, auth?.type]));
  }
  for (const name of Object.keys(config.tenants)) names.set(`tenant ${name}`, "");
  names.set("membership", membershipMeaning(config));
  for (const name of Object.keys({ ...BUILT_IN_TIERS, ...config.tiers })) {
    names.set(`tier ${name}`, "");
  }
  if (config.credentials.apiKeys !== "off") names.set("apiKeys", "");
  return names;
}

/**
 * A provider stands for its issuer, and an issuer for the providers that its subjects belong to.
 */
function identityNames(config: Config): [ConfiguredName, string][] {
  const logins = Object.entries(config.login)
    .map(([provider, login]) => ({ provider, issuer: sourceOf(login) }));
  const external = externalIssuers(config).map(({ issuer, login }) => ({
    issuer,
    provider: (login ??
      Object.keys(config.login).find((name) => issuerOf(config.login[name]) === issuer)) ||
      issuer,
  }));
  const providers = [...logins, ...external.filter(({ provider, issuer }) => provider === issuer)];
  return [
    ...providers.map((
      { provider, issuer },
    ): [ConfiguredName, string] => [`provider ${provider}`, issuer]),
    ...[...Map.groupBy([...logins, ...external], ({ issuer }) => issuer)].map((
      [issuer, entries],
    ): [ConfiguredName, string] => [
      `issuer ${issuer}`,
      [...new Set(entries.map(({ provider }) => provider))].sort().join(" "),
    ]),
  ];
}

function externalIssuers(
  { credentials: { jwt, idJag, introspection, cloudflareAccess: access } }: Config,
): { issuer: string; login?: string | false; tenantClaim?: string }[] {
  return [...jwt, ...idJag, introspection, access && { ...access, issuer: teamOrigin(access.team) }]
    .flatMap((entry) => entry ? [{ ...entry, issuer: issuerId(entry.issuer) }] : []);
}

/** Who gives out a login's subjects and, after a `#`, how they are spelled. */
function sourceOf(login: LoginConfig): string {
  if (login.type === "password") return "passwords";
  if (login.type === "github") return `${new URL(login.url).origin}#${login.namespace}`;
  if (login.type === "cloudflare-access") return issuerOf(login)!;
  const attribute = login.type === "saml" && login.subjectAttribute;
  return issuerId(login.issuer) + (attribute ? `#${attribute}` : "");
}

function machineMeaning({ clientSecret, jwks, jwksUrl, machine }: ClientConfig, env: Env): string {
  const secret = clientSecret && (knownAtStart(clientSecret, env) ?? clientSecret);
  return digestOf([secret, jwks, jwksUrl, machine?.scopes.toSorted()]);
}

function membershipMeaning(config: Config): string {
  const shared = Object.entries(config.tenants)
    .map(([name, { provider, groups }]) => [name, provider, groups.toSorted()]);
  const claims = [...Object.values(config.login), ...externalIssuers(config)].flatMap((entry) =>
    ("tenantClaim" in entry && entry.tenantClaim) ||
    ("tenantAttribute" in entry && entry.tenantAttribute) || []
  );
  return digestOf([shared, claims.sort()]);
}

import { z } from "zod";
import { name, secret, secureUrl, text, unlistedGroups } from "./fields.ts";
import { accessTeam } from "./login_schema.ts";

/** Public-key algorithms only: never `none`, and never an HMAC keyed with a public value. */
const algorithm = z.string().regex(
  /^([RPE]S(256|384|512)|EdDSA|Ed25519)$/,
  "must be a public-key algorithm, such as RS256, PS256, ES256 or EdDSA.",
);

export const scopeName = z.enum(["mcp:read", "mcp:write"]);

const issuerUrl = secureUrl.refine((url) => !/[?#]/.test(url), "must have no query or fragment.");

const audiences = z.preprocess(
  (value) => typeof value === "string" ? [value] : value,
  z.array(text).min(1),
);

/** Whose people an issuer's subjects are, and which claims describe them. */
const people = {
  login: z.union([name, z.literal(false)], "must be a login's name, or false.").optional(),
  groupsClaim: text.optional(),
  ...unlistedGroups,
  tenantClaim: text.optional(),
  tierClaim: text.optional(),
};

/** `audience` stands for /mcp, and each of `endpointAudiences` for /mcp/<name>. */
const audienceFields = {
  audience: audiences,
  endpointAudiences: z.record(name, audiences).default({}),
};

const scoped = {
  scopeClaim: text.optional(),
  scopeNames: z.record(text, scopeName).default({}),
  // Not both, or a client that may only read would gain by asking its issuer for nothing.
  defaultScopes: z.array(scopeName).default(["mcp:read"]),
};

const signed = {
  issuer: issuerUrl,
  jwksUrl: secureUrl.optional(),
  algorithms: z.array(algorithm).min(1).optional(),
};

const jwtSchema = z.strictObject({
  ...signed,
  ...audienceFields,
  ...people,
  ...scoped,
  machineClaim: text.optional(),
  requireAccessTokenType: z.boolean().default(false),
});

const introspectionSchema = z.strictObject({
  issuer: issuerUrl,
  url: secureUrl.optional(),
  clientId: text,
  clientSecret: secret,
  clientAuth: z.enum(["client_secret_basic", "client_secret_post"]).default("client_secret_basic"),
  cacheSeconds: z.int().min(1).max(3600).default(60),
  ...audienceFields,
  ...people,
  ...scoped,
  machineClaim: text.optional(),
});

const cloudflareAccessSchema = z.strictObject({
  team: accessTeam,
  ...audienceFields,
  ...people,
  groupsClaim: text.default("custom.groups"),
  scopes: z.array(scopeName).min(1).default(["mcp:read", "mcp:write"]),
});

const idJagSchema = z.strictObject({
  ...signed,
  ...people,
  ...scoped,
  clients: z.array(text).min(1).optional(),
  allowPublicClients: z.boolean().default(false),
});

/** An issuer's identifier, less the trailing slash that is so easily added or left out. */
export function issuerId(issuer: string): string {
  return issuer.replace(/\/$/, "");
}

function namesEachOnce(entries: readonly { issuer: string }[]): boolean {
  return new Set(entries.map(({ issuer }) => issuerId(issuer))).size === entries.length;
}

const TWICE = "names an issuer twice. Keep one entry for each.";

/** What is accepted beside the gateway's own OAuth tokens. */
export const credentialsSchema = z.strictObject({
  apiKeys: z.enum(["allow", "warn", "off"]).default("allow"),
  jwt: z.array(jwtSchema).refine(namesEachOnce, TWICE).default([]),
  // One only: an opaque token does not say whose it is, so a second server would see the first's.
  introspection: introspectionSchema.optional(),
  cloudflareAccess: cloudflareAccessSchema.optional(),
  idJag: z.array(idJagSchema).refine(namesEachOnce, TWICE).default([]),
});

export type CredentialsConfig = z.output<typeof credentialsSchema>;
export type JwtConfig = z.output<typeof jwtSchema>;
export type IntrospectionConfig = z.output<typeof introspectionSchema>;
export type CloudflareAccessConfig = z.output<typeof cloudflareAccessSchema>;
export type IdJagConfig = z.output<typeof idJagSchema>;

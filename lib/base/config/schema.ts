import { z } from "zod";
import { backendSchema } from "./backend_schema.ts";
import { afterUntrustedSchema } from "./call_rules_schema.ts";
import { clientSchema, redirectUri } from "./client_schema.ts";
import { credentialsSchema } from "./credentials_schema.ts";
import { endpointSchema } from "./endpoint_schema.ts";
import { name, secret, text } from "./fields.ts";
import {
  accessRuleSchema,
  adminsSchema,
  auditSchema,
  tenantName,
  tenantSchema,
  tierSchema,
} from "./governance_schema.ts";
import { guardrailSchema } from "./guardrail_schema.ts";
import { infisicalSchema } from "./infisical_schema.ts";
import { limitsSchema } from "./limits_schema.ts";
import { loginSchema } from "./login_schema.ts";

/** `Origin` is compared exactly, so only the spelling that browsers send could ever match. */
function isOrigin(value: string): boolean {
  return /^[a-z][a-z\d+.-]*:\/\/[^/\s*]+$/.test(value) &&
    (!/^https?:/.test(value) || URL.parse(value)?.origin === value);
}

const origin = text.refine(
  isOrigin,
  "must be an origin in lower case, with no path, wildcard or default port, such as " +
    "https://app.example.com.",
);

const addressRange = z.union(
  [z.ipv4(), z.ipv6(), z.cidrv4(), z.cidrv6()],
  "must be an IP address, or a range such as 10.0.0.0/8.",
);

export const configSchema = z.strictObject({
  $schema: z.string().optional(),
  login: z.record(name, loginSchema).default({}),
  mcpServers: z.record(name, backendSchema),
  endpoints: z.record(name, endpointSchema).default({}),
  credentials: credentialsSchema.prefault({}),
  infisical: infisicalSchema.optional(),
  access: z.array(accessRuleSchema).optional(),
  accessMode: z.enum(["enforce", "shadow"]).default("enforce"),
  afterUntrusted: afterUntrustedSchema.prefault({}),
  guardrails: z.array(guardrailSchema).default([]),
  admins: adminsSchema.default([]),
  editors: adminsSchema.default([]),
  editorNetworks: z.array(addressRange).default([]),
  tiers: z.record(name, tierSchema).default({}),
  defaultTier: name.default("pro"),
  tenants: z.record(tenantName, tenantSchema).default({}),
  audit: auditSchema.prefault({}),
  metrics: z.strictObject({ token: secret }).optional(),
  clients: z.record(text, clientSchema).default({}),
  redirectUris: z.array(redirectUri).default([]),
  clientMetadataHosts: z.array(z.hostname("must be a host name, with no https://.")).default([]),
  allowedOrigins: z.array(origin).default([]),
  trustedProxies: z.array(addressRange).default([]),
  local: z.strictObject({ port: z.int().min(0).max(65_535) }).optional(),
  acceptChanges: z.array(text).default([]),
  limits: limitsSchema.prefault({}),
});

/** The configuration file, validated and with its defaults filled in. */
export type Config = z.output<typeof configSchema>;

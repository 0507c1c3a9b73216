import { z } from "zod";
import { conditionSchema } from "./call_rules_schema.ts";
import { name, secret, secureUrl, text } from "./fields.ts";

const names = z.array(text).default([]);

export const namePattern = text.regex(
  /^(\*|[\w*-]+\..+)$/s,
  'must be "<backend>.<name>", such as "image.generate" or "image.*".',
);

/** Whom a rule is about. Any one of the lists may match; `provider`, if given, must match too. */
const whoShape = { provider: text.optional(), groups: names, emails: names };

export const accessRuleSchema = z.strictObject({
  ...whoShape,
  clients: names,
  allow: z.array(namePattern).default([]),
  deny: z.array(namePattern).default([]),
  when: conditionSchema.optional(),
}).refine(
  ({ allow, deny }) => allow.length + deny.length > 0,
  'does nothing. Give it "allow" or "deny".',
).refine(
  ({ provider, groups, emails, clients }) =>
    provider !== undefined || groups.length + emails.length + clients.length > 0,
  'names nobody. Give it "groups", "emails" (["*"] is everyone), "clients" or "provider".',
);

/** One entry, or a list of them where each names its own provider. */
export const adminsSchema = z.preprocess(
  (value) => Array.isArray(value) ? value : [value],
  z.array(z.strictObject(whoShape)),
);

export const tierSchema = z.strictObject({
  requestsPerMinute: z.int().min(1).optional(),
  creditsPerMonth: z.int().min(0).optional(),
  provider: text.optional(),
  groups: names,
});

export const tenantName = name.refine(
  (value) => !/^(usr_|org_|local$)/.test(value),
  "is kept for tenants that the gateway makes. Choose another name.",
);

export const tenantSchema = z.strictObject({
  provider: text.optional(),
  groups: z.array(text).min(1),
  tier: name.optional(),
});

/** By argument and value: what passing that value costs, and who may. */
export const argumentRulesSchema = z.record(
  text,
  z.record(
    z.string(),
    z.strictObject({
      multiplier: z.number().positive().max(1e6).default(1),
      tiers: z.array(name).optional(),
    }),
  ),
);

export const auditSchema = z.strictObject({
  retentionDays: z.int().min(1).max(3650).default(90),
  backendMessages: z.boolean().default(true),
  webhook: z.strictObject({ url: secureUrl, secret }).optional(),
});

/** Requests a minute in the tiers that exist without being configured. */
export const BUILT_IN_TIERS: Readonly<Record<string, number>> = {
  free: 20,
  hobby: 60,
  pro: 300,
  enterprise: 1000,
};

export type AccessRule = z.output<typeof accessRuleSchema>;
export type ArgumentRules = z.output<typeof argumentRulesSchema>;

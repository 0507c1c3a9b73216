import { z } from "zod";
import { anyLogin, secret, secureUrl, text } from "./fields.ts";

// Anybody can have an account at these providers, so each must say whom it admits.

const publicClient = {
  ...anyLogin,
  clientId: text,
  clientSecret: secret,
  emails: z.array(
    text.includes("@", "must be an email address, or a pattern such as *@example.com."),
  )
    .default([]),
  everyone: z.boolean().default(false),
};

function checkAdmission(
  key: string,
  { listed, everyone }: { listed: readonly string[]; everyone: boolean },
  context: z.RefinementCtx,
): void {
  if (everyone !== listed.length > 0) return;
  const message = everyone
    ? `admits everyone, so "${key}" and "emails" would restrict nothing. Keep one or the other.`
    : `must say who is admitted. Give it "${key}", "emails" or "everyone": true.`;
  context.addIssue({ code: "custom", message });
}

export const googleLoginSchema = z.strictObject({
  type: z.literal("google"),
  ...publicClient,
  domains: z.array(z.hostname("must be a domain, such as example.com.").toLowerCase()).default([]),
  issuer: secureUrl.default("https://accounts.google.com"),
}).superRefine(({ domains, emails, everyone }, context) =>
  checkAdmission("domains", { listed: [...domains, ...emails], everyone }, context)
);

const organization = z.string().regex(
  /^[\w-]+(\/[\w.-]+)?$/,
  'must be an organization ("acme") or a team ("acme/platform"), spelled as in its URL.',
).toLowerCase();

export const githubLoginSchema = z.strictObject({
  type: z.literal("github"),
  ...publicClient,
  organizations: z.array(organization).default([]),
  url: secureUrl.default("https://github.com"),
  apiUrl: secureUrl.optional(),
  namespace: z.string().regex(/^github(-[a-z\d]+)?$/, 'must be "github" or "github-<word>".')
    .default("github"),
}).superRefine(({ organizations, emails, everyone }, context) =>
  checkAdmission("organizations", { listed: [...organizations, ...emails], everyone }, context)
);

export type GoogleConfig = z.output<typeof googleLoginSchema>;
export type GitHubConfig = z.output<typeof githubLoginSchema>;

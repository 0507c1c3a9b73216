import { z } from "zod";
import { anyLogin, secret, secureUrl, text, unlistedGroups } from "./fields.ts";
import { passwordLoginSchema } from "./password_schema.ts";
import { githubLoginSchema, googleLoginSchema } from "./public_login_schema.ts";
import { samlLoginSchema } from "./saml_schema.ts";

/** The origin of a Cloudflare Access team, given as its name, its host name or the origin itself. */
export function teamOrigin(team: string): string {
  if (/^[a-z0-9-]+$/i.test(team)) return `https://${team.toLowerCase()}.cloudflareaccess.com`;
  return URL.parse(team.includes("://") ? team : `https://${team}`)?.origin ?? "";
}

export const accessTeam = text.refine(
  (team) => secureUrl.safeParse(teamOrigin(team)).success,
  'must be the team\'s name ("acme") or its domain ("acme.cloudflareaccess.com").',
);

const openIdClient = {
  ...anyLogin,
  clientId: text,
  clientSecret: secret.optional(),
  clientAuth: z.enum(["client_secret_post", "client_secret_basic"]).optional(),
  scopes: z.array(text).optional(),
  groupsClaim: text.default("groups"),
  ...unlistedGroups,
  tenantClaim: text.optional(),
  tierClaim: text.optional(),
  authorizationUrl: secureUrl.optional(),
  tokenUrl: secureUrl.optional(),
  jwksUrl: secureUrl.optional(),
};

export const loginSchema = z.discriminatedUnion("type", [
  z.strictObject({ type: z.literal("cloudflare-access"), team: accessTeam, ...openIdClient }),
  z.strictObject({ type: z.literal("oidc"), issuer: secureUrl, ...openIdClient }),
  googleLoginSchema,
  githubLoginSchema,
  samlLoginSchema,
  passwordLoginSchema,
]);

/** The settings of any provider that speaks OpenID Connect. */
export type OpenIdConfig = z.output<z.ZodObject<typeof openIdClient>> & { type: string };

export type LoginConfig = z.output<typeof loginSchema>;

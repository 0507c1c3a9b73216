import { z } from "zod";
import { configuredHeader } from "./backend_header.ts";
import { secret, secureUrl, text } from "./fields.ts";

/** Where a pasted token goes in a header's value. */
export const TOKEN_PLACEHOLDER = "{token}";

/** RFC 6749 §3.3. */
export const SCOPE_TOKEN = /^[\x21\x23-\x5b\x5d-\x7e]{1,200}$/;

const oauthSchema = z.strictObject({
  type: z.literal("oauth"),
  label: text.optional(),
  scopes: z.array(z.string().regex(SCOPE_TOKEN, "must be one scope, with no space.")).optional(),
  issuer: secureUrl.optional(),
  clientId: text.optional(),
  clientSecret: secret.optional(),
}).refine(({ clientId, issuer }) => clientId === undefined || issuer !== undefined, {
  path: ["issuer"],
  error: 'is needed with "clientId", so that the client is presented to no other server.',
}).refine(({ clientId, clientSecret }) => clientSecret === undefined || clientId !== undefined, {
  path: ["clientId"],
  error: 'is needed with "clientSecret".',
});

const userTokenSchema = z.strictObject({
  type: z.literal("userToken"),
  label: text.optional(),
  helpUrl: secureUrl.optional(),
  header: configuredHeader.default("Authorization"),
  template: z.string().regex(/^[\x20-\x7e]*$/, "must be one line of ASCII text.").refine(
    (template) => template.split(TOKEN_PLACEHOLDER).length === 2,
    `must hold ${TOKEN_PLACEHOLDER} once, as in "Bearer ${TOKEN_PLACEHOLDER}".`,
  ).optional(),
});

/** How each person brings their own account to a backend. */
export const backendAuthSchema = z.discriminatedUnion("type", [oauthSchema, userTokenSchema]);

export type BackendAuth = z.output<typeof backendAuthSchema>;
export type OAuthBackendAuth = z.output<typeof oauthSchema>;

/** The header that carries the person's credential, in lower case. */
export function credentialHeader(auth: BackendAuth): string {
  return auth.type === "oauth" ? "authorization" : auth.header.toLowerCase();
}

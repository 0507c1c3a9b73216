import { z } from "zod";
import { configuredHeader } from "./backend_header.ts";
import {
  clientCredentialsSchema,
  SCOPE_TOKEN,
  tokenExchangeSchema,
} from "./backend_token_schema.ts";
import { secret, secureUrl, text } from "./fields.ts";

/** Where a pasted token goes in a header's value. */
export const TOKEN_PLACEHOLDER = "{token}";

export { SCOPE_TOKEN };

/** The parameters of an authorization request that its safety rests on, or that have a setting. */
const RESERVED_PARAMETER =
  /^(response_(type|mode)|client_(id|secret)|redirect_uri|state|code_challenge(_method)?|request(_uri)?|resource|scope)$/i;

const authorizationParameters = z.record(text, z.string()).superRefine((parameters, context) => {
  for (const name of Object.keys(parameters).filter((one) => RESERVED_PARAMETER.test(one))) {
    const message = 'is set by the gateway itself. See "scopes", "resource" and "clientId".';
    context.addIssue({ code: "custom", path: [name], message });
  }
});

const oauthSchema = z.strictObject({
  type: z.literal("oauth"),
  label: text.optional(),
  scopes: z.array(z.string().regex(SCOPE_TOKEN, "must be one scope, with no space.")).optional(),
  issuer: secureUrl.optional(),
  clientId: text.optional(),
  clientSecret: secret.optional(),
  clientAuth: z.enum(["client_secret_basic", "client_secret_post"]).optional(),
  authorizationUrl: secureUrl.optional(),
  tokenUrl: secureUrl.optional(),
  authorizationParameters: authorizationParameters.optional(),
  resource: z.union([z.literal(false), text], "must be the value to send, or false.").optional(),
}).refine(({ authorizationUrl, tokenUrl }) => !authorizationUrl || tokenUrl, {
  path: ["tokenUrl"],
  error: 'is needed with "authorizationUrl".',
}).refine(({ authorizationUrl, tokenUrl }) => !tokenUrl || authorizationUrl, {
  path: ["authorizationUrl"],
  error: 'is needed with "tokenUrl".',
}).refine(({ clientId, issuer, tokenUrl }) => !clientId || issuer || tokenUrl, {
  path: ["issuer"],
  error: 'is needed with "clientId", so that the client is presented to no other server. ' +
    'Or else set "authorizationUrl" and "tokenUrl".',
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

/** How the gateway gets a backend's credential, beside its `headers`. */
export const backendAuthSchema = z.discriminatedUnion("type", [
  oauthSchema,
  userTokenSchema,
  clientCredentialsSchema,
  tokenExchangeSchema,
]);

export type BackendAuth = z.output<typeof backendAuthSchema>;
/** How each person brings their own account to a backend. */
export type PersonalAuth = z.output<typeof oauthSchema | typeof userTokenSchema>;
export type OAuthBackendAuth = z.output<typeof oauthSchema>;

/** The header that carries the credential, in lower case. */
export function credentialHeader(auth: BackendAuth): string {
  return auth.type === "userToken" ? auth.header.toLowerCase() : "authorization";
}

/** Whether the backend gets another credential for each person. */
export function isPerPerson(auth: BackendAuth | undefined): boolean {
  return auth !== undefined && auth.type !== "clientCredentials";
}

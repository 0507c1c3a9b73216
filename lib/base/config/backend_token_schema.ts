import { z } from "zod";
import { isObject, type JsonObject, objectOf } from "../json.ts";
import { name, secret, secureUrl, text } from "./fields.ts";
import { formatPath, type Problem } from "./problems.ts";

/** RFC 6749 §3.3. */
export const SCOPE_TOKEN = /^[\x21\x23-\x5b\x5d-\x7e]{1,200}$/;

/** Where the gateway asks for a backend's token, as which client, and for what. */
const tokenRequest = z.strictObject({
  issuer: secureUrl.optional(),
  tokenUrl: secureUrl.optional(),
  clientId: text.optional(),
  clientSecret: secret.optional(),
  privateKey: secret.optional(),
  keyId: text.optional(),
  clientAuth: z.enum(["client_secret_post", "client_secret_basic"]).optional(),
  scopes: z.array(z.string().regex(SCOPE_TOKEN, "must be one scope, with no space.")).optional(),
  audience: text.optional(),
  resource: z.union([text, z.literal(false)], "must be a URI, or false to send none.").optional(),
});

export type TokenRequestConfig = z.output<typeof tokenRequest>;

function checkClient(auth: TokenRequestConfig, context: z.RefinementCtx): void {
  const report = (key: string, message: string): void =>
    context.addIssue({ code: "custom", path: [key], message });
  if (auth.clientSecret && auth.privateKey) {
    report("privateKey", 'cannot go with "clientSecret". Keep one.');
  }
  if ((auth.clientSecret || auth.privateKey) && !auth.clientId) {
    report("clientId", 'is needed with "clientSecret" or "privateKey".');
  }
  if (auth.privateKey && auth.tokenUrl && !auth.issuer) {
    report("issuer", 'is needed with "privateKey", as the audience of what the key signs.');
  }
}

export const clientCredentialsSchema = z.strictObject({
  type: z.literal("clientCredentials"),
  ...tokenRequest.shape,
  clientId: text,
}).superRefine(checkClient).refine(({ issuer, tokenUrl }) => issuer ?? tokenUrl, {
  path: ["tokenUrl"],
  error: 'is needed, or else "issuer", so that the client is presented to no other server.',
});

export const tokenExchangeSchema = z.strictObject({
  type: z.literal("tokenExchange"),
  grant: z.enum(["rfc8693", "on-behalf-of", "id-jag"]).default("rfc8693"),
  login: name.optional(),
  subjectToken: z.enum(["access_token", "id_token"]).optional(),
  ...tokenRequest.shape,
}).superRefine(checkClient).refine(
  ({ grant, issuer, audience }) => grant !== "id-jag" || (issuer ?? URL.canParse(audience ?? "")),
  {
    path: ["issuer"],
    error: "is needed with id-jag. Give the issuer of the backend's own authorization server.",
  },
);

export type ClientCredentialsAuth = z.output<typeof clientCredentialsSchema>;
export type TokenExchangeAuth = z.output<typeof tokenExchangeSchema>;

/** The names of the logins whose tokens can be exchanged. */
export function exchangeableLogins(logins: Readonly<Record<string, unknown>>): string[] {
  return Object.entries(logins).flatMap(([name, login]) =>
    isObject(login) && (login.type === "oidc" || login.type === "cloudflare-access") ? [name] : []
  );
}

/** An exchange takes the tokens of one login, because a subject is unique at one provider only. */
export function tokenExchangeProblems({ login, mcpServers }: JsonObject): Problem[] {
  const logins = exchangeableLogins(objectOf(login));
  return Object.entries(objectOf(mcpServers)).flatMap(([backend, server]) => {
    const auth = isObject(server) && server.auth;
    if (!isObject(auth) || auth.type !== "tokenExchange") return [];
    if (auth.login === undefined ? logins.length === 1 : logins.includes(String(auth.login))) {
      return [];
    }
    const message = logins.length === 0
      ? 'needs a login of the type "oidc" or "cloudflare-access", whose tokens it exchanges. Add one.'
      : `must name the login whose tokens are exchanged: ${logins.join(" or ")}.`;
    return [{ path: formatPath(["mcpServers", backend, "auth", "login"]), message }];
  });
}

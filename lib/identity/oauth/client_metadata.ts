import { Buffer } from "node:buffer";
import { z } from "zod";
import { isObject, JsonDepthError, parseJson } from "../../base/json.ts";
import { ABORT_AT_FIRST_ISSUE } from "../../base/validation.ts";
import { OAuthError } from "./errors.ts";

export const AUTH_METHODS = [
  "none",
  "client_secret_basic",
  "client_secret_post",
  "private_key_jwt",
] as const;

const MAX_JWKS_BYTES = 16 * 1024;
const MAX_DEPTH = 32;

const publicKeys = z.object({ keys: z.array(z.looseObject({ kty: z.string() })).min(1).max(10) })
  .refine(({ keys }) => keys.every((key) => !("d" in key || "k" in key)), "must be public keys")
  .refine((jwks) => Buffer.byteLength(JSON.stringify(jwks)) <= MAX_JWKS_BYTES, "is too large");

const metadataSchema = z.object({
  client_id: z.string().optional(),
  client_name: z.string().optional(),
  redirect_uris: z.array(z.string().max(1024)).min(1).max(20),
  grant_types: z.array(z.string())
    .refine((types) => types.includes("authorization_code"), "must include authorization_code")
    .optional(),
  response_types: z.array(z.string())
    .refine((types) => types.includes("code"), "must include code").optional(),
  token_endpoint_auth_method: z.enum(AUTH_METHODS).optional(),
  token_endpoint_auth_methods_supported: z.array(z.string()).optional(),
  scope: z.string().optional().catch(undefined),
  jwks: publicKeys.optional(),
  jwks_uri: z.string().max(1024).optional(),
}).refine(({ jwks, jwks_uri }) => !(jwks && jwks_uri), {
  path: ["jwks"],
  error: "cannot stand beside jwks_uri",
});

/** What the gateway uses of a client's description of itself (RFC 7591 §2). */
export type ClientMetadata = z.output<typeof metadataSchema>;

/** Parses a registration or a metadata document. Null and empty fields count as absent. */
export function parseClientMetadata(text: string): ClientMetadata {
  const document = parseOrUndefined(text);
  if (!isObject(document)) {
    throw new OAuthError("invalid_client_metadata", "The client's metadata is not a JSON object");
  }
  const given = Object.entries(document).filter(([, value]) =>
    value !== null && value !== "" && !(Array.isArray(value) && value.length === 0)
  );
  const result = metadataSchema.safeParse(Object.fromEntries(given), ABORT_AT_FIRST_ISSUE);
  if (result.success) return result.data;
  const [{ path, message }] = result.error.issues;
  const code = path[0] === "redirect_uris" ? "invalid_redirect_uri" : "invalid_client_metadata";
  throw new OAuthError(code, `${path.join(".")}: ${message}`);
}

function parseOrUndefined(text: string): unknown {
  try {
    return parseJson(text, MAX_DEPTH);
  } catch (error) {
    if (!(error instanceof JsonDepthError)) return undefined;
    throw new OAuthError("invalid_client_metadata", error.message);
  }
}

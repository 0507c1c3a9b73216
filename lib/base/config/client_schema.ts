import { z } from "zod";
import { scopeName } from "./credentials_schema.ts";
import { name, secret, secureUrl, text } from "./fields.ts";
import { isLoopback } from "../loopback.ts";

/** Schemes that run script, read local data, or travel in the clear. */
const UNSAFE_SCHEME = /^(javascript|vbscript|data|blob|file|about|view-source|http|ftp|wss?):$/;
const MAX_REDIRECT_URI_LENGTH = 1024;

/** Whether a URI is fit to receive a code, whoever registered it. */
export function isUsableRedirectUri(uri: string): boolean {
  // Parsers disagree on spaces and backslashes, and RFC 6749 §3.1.2 forbids a fragment.
  if (uri.length > MAX_REDIRECT_URI_LENGTH || /[^\x21-\x7e]|[#\\]/.test(uri)) return false;
  const url = URL.parse(uri);
  if (url === null || url.username || url.password) return false;
  // Parsed alone, "https:host/a" names a host. In a redirect, a browser takes it for a path.
  if (/^https?:(?!\/\/)/i.test(uri)) return false;
  return !UNSAFE_SCHEME.test(url.protocol) ||
    (url.protocol === "http:" && isLoopback(url.hostname));
}

const usableUri = text.refine(isUsableRedirectUri, {
  error: "must be a whole URI with no fragment, such as https://client.example.com/callback " +
    "(http:// is allowed on loopback only).",
  abort: true,
});

/** An entry of the allowlist. It may end in `/*` for one path segment, or `/**` for any path. */
export const redirectUri = usableUri.refine(
  (uri) => !uri.includes("*") || /^[^*/?]+:\/\/[^*/?]+(\/[^*?]*)?\/\*\*?$/.test(uri),
  "may have a wildcard only at the end of its path: /* for one segment, /** for any path.",
);

/** `true` stands for the defaults. */
const machineSchema = z.preprocess(
  (value) => value === true ? {} : value === false ? undefined : value,
  z.strictObject({
    scopes: z.array(scopeName).min(1).default(["mcp:read", "mcp:write"]),
    tier: name.optional(),
  }).optional(),
);

/** A client that the operator registers, or a pinned copy of a client's metadata document. */
export const clientSchema = z.strictObject({
  name: text.optional(),
  redirectUris: z.array(
    usableUri.refine((uri) => !uri.includes("*"), "is matched exactly. Remove the wildcard."),
  ).default([]),
  clientSecret: secret.optional(),
  jwks: z.object({ keys: z.array(z.record(z.string(), z.unknown())).min(1) }).optional(),
  jwksUrl: secureUrl.optional(),
  /** Lets a client that has keys also come with no credential. */
  public: z.boolean().optional(),
  /** Lets the client get tokens as itself, with `client_credentials`. */
  machine: machineSchema.optional(),
}).refine((client) => !(client.jwks && client.jwksUrl), {
  path: ["jwksUrl"],
  error: 'cannot stand beside "jwks". Keep one.',
}).refine((client) => !(client.public && client.clientSecret), {
  path: ["public"],
  error: 'would make "clientSecret" pointless. Keep one.',
}).refine(
  (client) => client.public !== false || client.clientSecret || client.jwks || client.jwksUrl,
  {
    path: ["public"],
    error: 'is false, but the client has no credential. Add "clientSecret", "jwks" or "jwksUrl".',
  },
).refine(
  ({ machine, clientSecret, jwks, jwksUrl, public: isPublic }) =>
    !machine || (!isPublic && (clientSecret || jwks || jwksUrl)),
  {
    path: ["machine"],
    error:
      'is for confidential clients. Give "clientSecret", "jwks" or "jwksUrl", and no "public".',
  },
);

export type ClientConfig = z.output<typeof clientSchema>;

import { z } from "zod";
import { isObject } from "../json.ts";
import { backendAuthSchema, credentialHeader, isPerPerson } from "./backend_auth_schema.ts";
import { configuredHeader } from "./backend_header.ts";
import { backendTlsSchema } from "./backend_tls_schema.ts";
import { conditionSchema, fixedSchema } from "./call_rules_schema.ts";
import { httpUrl, text } from "./fields.ts";
import { argumentRulesSchema } from "./governance_schema.ts";
import { isSpecUrl } from "./spec_paths.ts";

export const RISKS = ["READ_ONLY", "LOCAL_MUTATION", "EXTERNAL_MUTATION", "DESTRUCTIVE"] as const;
export type Risk = typeof RISKS[number];

const toolSchema = z.strictObject({
  risk: z.enum(RISKS),
  cost: z.int().min(0).max(1e9).default(0),
  arguments: argumentRulesSchema.optional(),
  approval: z.enum(["user", "admin"]).optional(),
  localOnly: z.boolean().default(false),
  when: conditionSchema.optional(),
  fixed: fixedSchema.optional(),
  untrusted: z.boolean().optional(),
  maxResultBytes: z.int().min(1).optional(),
  pollTask: z.boolean().optional(),
});

function identityHeader(fallback: string): z.ZodType<string | false> {
  return z.union(
    [configuredHeader, z.literal(false)],
    "must be a header name, or false to send none.",
  )
    .default(fallback);
}

const identityHeadersSchema = z.strictObject({
  email: identityHeader("X-Forwarded-Email"),
  user: identityHeader("X-Forwarded-User"),
  groups: identityHeader("X-Forwarded-Groups"),
  requestId: identityHeader("X-Request-Id"),
  token: identityHeader("X-Gateway-Identity"),
});

const NO_IDENTITY_HEADERS = Object.fromEntries(
  Object.keys(identityHeadersSchema.shape).map((key) => [key, false]),
);

function hasDistinctNames(headers: Record<string, string>): boolean {
  const names = Object.keys(headers).map((name) => name.toLowerCase());
  return new Set(names).size === names.length;
}

/** What every kind of backend has: how its tools are named, judged and cached. */
const anyBackend = {
  prefix: z.string().regex(/^[\w-]{0,41}$/, "may hold up to 41 letters, digits, _ and -.")
    .optional(),
  pin: z.enum(["off", "warn", "enforce"]).default("warn"),
  sharedCatalog: z.boolean().default(false),
  resources: z.array(text).optional(),
  tools: z.record(text, toolSchema).default({}),
};

/** What every kind that is reached over HTTP has. */
const overHttp = {
  headers: z.record(
    configuredHeader,
    z.string().regex(/^[\t\x20-\x7e]*$/, "must be one line of ASCII text."),
  ).refine(hasDistinctNames, "names one header twice, in different case. Keep one.").default({}),
  auth: backendAuthSchema.optional(),
  tls: backendTlsSchema.optional(),
  identityHeaders: z.preprocess(
    (value) => value === false ? NO_IDENTITY_HEADERS : value === true ? {} : value,
    identityHeadersSchema,
  ).prefault({}),
};

const httpSchema = z.strictObject({
  type: z.enum(["http", "streamable-http", "sse"]).default("http"),
  url: httpUrl,
  protocol: z.enum(["auto", "legacy", "modern"]).default("auto"),
  ...overHttp,
  ...anyBackend,
});

const openApiSchema = z.strictObject({
  type: z.literal("openapi"),
  spec: text.refine(
    (spec) => isSpecUrl(spec) ? httpUrl.safeParse(spec).success : !spec.includes("://"),
    "must be a file's path, or an https:// or http:// URL with no user name or password.",
  ),
  url: httpUrl.optional(),
  ...overHttp,
  ...anyBackend,
}).refine(
  ({ url, auth, headers, tls }) => url || !(auth || tls || Object.keys(headers).length > 0),
  {
    path: ["url"],
    error: 'is needed with "auth", "headers" or "tls", so that no document chooses where they go.',
  },
).transform(({ url = "", identityHeaders, ...config }) => ({
  ...config,
  url,
  // A host that only the document names is not told who is calling.
  identityHeaders: url ? identityHeaders : overHttp.identityHeaders.parse(false),
}));

const processText = z.string().regex(/^[^\0]*$/, "must not hold a NUL character.");

const stdioSchema = z.strictObject({
  type: z.literal("stdio").default("stdio"),
  // Deno's --allow-run takes a list with commas between the commands.
  command: text.regex(/^[^,]*$/, 'must not hold a comma. Put its arguments in "args".'),
  args: z.array(processText).default([]),
  env: z.record(
    z.string().regex(/^[^=\0\s]+$/, "is not a usable name for a variable."),
    processText,
  ).default({}),
  cwd: text.optional(),
  shared: z.boolean().default(false),
  ...anyBackend,
}).transform((config) => ({
  ...config,
  // A process is sent no HTTP, so code that reads these needs no case for it.
  url: "",
  auth: undefined,
  tls: undefined,
  headers: overHttp.headers.parse({}),
  identityHeaders: overHttp.identityHeaders.parse(false),
}));

/** As in clients' own files, an entry with no `type` is told by whether it has a `command`. */
function withType(entry: unknown): unknown {
  if (!isObject(entry) || entry.type !== undefined) return entry;
  return { ...entry, type: "command" in entry ? "stdio" : "spec" in entry ? "openapi" : "http" };
}

const anyKind = z.discriminatedUnion("type", [httpSchema, stdioSchema, openApiSchema]);

export const backendSchema = z.preprocess(withType, anyKind).refine(
  ({ auth, sharedCatalog }) => !(isPerPerson(auth) && sharedCatalog),
  {
    path: ["sharedCatalog"],
    error: 'cannot go with "auth": it would show one person\'s catalog to another. Remove it.',
  },
).refine(
  (backend) => !(backend.type === "sse" && backend.protocol === "modern"),
  { path: ["protocol"], error: 'cannot be "modern" with "type": "sse". Remove one of them.' },
).refine(
  ({ auth, headers }) =>
    !auth || Object.keys(headers).every((name) => name.toLowerCase() !== credentialHeader(auth)),
  { path: ["headers"], error: 'sets the header that "auth" fills. Remove it.' },
).refine(
  ({ auth, identityHeaders }) =>
    !auth ||
    Object.values(identityHeaders).every((name) =>
      !name || name.toLowerCase() !== credentialHeader(auth)
    ),
  {
    path: ["auth", "header"],
    error: "is an identity header, which a pasted token must not fill. Choose another.",
  },
);

export type BackendConfig = z.output<typeof backendSchema>;
export type HttpBackendConfig = z.output<typeof httpSchema>;
export type StdioBackendConfig = z.output<typeof stdioSchema>;
export type OpenApiBackendConfig = z.output<typeof openApiSchema>;
export type ToolConfig = z.output<typeof toolSchema>;

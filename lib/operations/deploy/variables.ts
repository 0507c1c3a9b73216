const MAX_NAME_BYTES = 128;
const MAX_VALUE_BYTES = 16_384;

const BANNED_PREFIX =
  /^(LD_|OTEL_|DENO_(?!(AUTH_TOKENS|COMPAT|CONDITIONS|DEPLOY_(ENDPOINT|TOKEN))$))/;
const BANNED_NAMES = [
  "AWS_ROLE_ARN",
  "AWS_WEB_IDENTITY_TOKEN_FILE",
  "AZURE_CLIENT_ID",
  "AZURE_FEDERATED_TOKEN_FILE",
  "AZURE_TENANT_ID",
  "GCP_PROJECT_ID",
  "GCP_SERVICE_ACCOUNT_EMAIL",
  "GCP_WORKLOAD_PROVIDER_ID",
];
const OWN_NAMES = /^(GATEWAY_(KEY|KV|CONFIG)|COOKIE_ENCRYPTION_KEY|HOST|PORT)$/;

/** Why a variable that the configuration names cannot be deployed, if it cannot. */
export function variableProblem(name: string, value: string): string | undefined {
  const rename = "Rename it, here and in the configuration.";
  if (BANNED_PREFIX.test(name) || BANNED_NAMES.includes(name)) {
    return `is a name that Deno Deploy does not allow. ${rename}`;
  }
  if (OWN_NAMES.test(name)) return `has a meaning of its own to the gateway. ${rename}`;
  if (/^(NEXT_)?PUBLIC_/.test(name)) return `would not be kept secret by "deno deploy". ${rename}`;
  if (!/^[a-z_]\w*$/i.test(name) || name.length > MAX_NAME_BYTES) {
    return `must be at most ${MAX_NAME_BYTES} letters, digits and underscores. ${rename}`;
  }
  const store = 'Store it with "secrets set", and write ${kv:NAME}.';
  if (new TextEncoder().encode(value).length > MAX_VALUE_BYTES) {
    return `is longer than Deno Deploy's ${MAX_VALUE_BYTES} bytes. Shorten it, or: ${store}`;
  }
  if (quoted(value) === undefined) return `cannot be written in an env file. ${store}`;
  return undefined;
}

/** The text that `deno deploy env load` reads back as exactly these values. */
export function envFileOf(variables: ReadonlyMap<string, string>): string {
  return [...variables].map(([name, value]) => `${name}=${quoted(value)}\n`).join("");
}

/** That parser has no escape for a quote, reads `\n` between double ones, and `$` outside any. */
function quoted(value: string): string | undefined {
  if (/\r(?!\n)|[\0\u2028\u2029]/.test(value)) return undefined;
  if (!value.includes("'")) return `'${value}'`;
  if (!/"|\\[nrt]/.test(value)) return `"${value}"`;
  return /^['"]|[#$\n]/.test(value) ? undefined : value;
}

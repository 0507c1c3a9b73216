import type { JsonObject } from "../json.ts";
import { isSecureUrl } from "../loopback.ts";
import { loginSchema } from "./login_schema.ts";
import { describeIssue, type Problem } from "./problems.ts";

export type Env = Readonly<Record<string, string | undefined>>;

/** What the environment says about this deployment. */
export interface Environment {
  /** The public origin, with no trailing slash. Never taken from a request. */
  readonly origin: string;
  /** Master keys in hex. The first seals. */
  readonly keys: readonly string[];
  /** `undefined` stands for the database that Deploy assigns. */
  readonly kvLocation: string | undefined;
  readonly hostname: string;
  readonly port: number;
  readonly onDeploy: boolean;
  /** Whether Deno records a span, with the whole URL, for each `fetch`. */
  readonly tracesRequests: boolean;
}

/** A variable's value. An empty one counts as unset. */
export function variable(env: Env, name: string): string | undefined {
  return (Object.hasOwn(env, name) && env[name]?.trim()) || undefined;
}

/** Reads the gateway's variables, adding what is wrong with them to `problems`. */
export function readEnvironment(env: Env, problems: Problem[]): Environment {
  const onDeploy = variable(env, "DENO_DEPLOY") === "true";
  return {
    origin: readOrigin(env, problems),
    keys: readKeys(env, problems),
    kvLocation: readKvLocation(env, onDeploy, problems),
    hostname: variable(env, "HOST") ?? (onDeploy ? "0.0.0.0" : "127.0.0.1"),
    port: readPort(env, problems),
    onDeploy,
    tracesRequests: onDeploy || /^(true|1)$/.test(variable(env, "OTEL_DENO") ?? ""),
  };
}

function readOrigin(env: Env, problems: Problem[]): string {
  const value = variable(env, "GATEWAY_URL");
  const url = URL.parse(value ?? "");
  if (url !== null && isSecureUrl(url) && url.href === `${url.origin}/`) return url.origin;
  const fault = value === undefined
    ? "is not set"
    : url === null || !isSecureUrl(url)
    ? "must begin with https:// (http:// is allowed on loopback only)"
    : "must have no path, query or user name";
  problems.push({
    path: "GATEWAY_URL",
    message: `${fault}. Set it to the public origin, such as https://mcp.example.com.`,
  });
  return "";
}

function readKeys(env: Env, problems: Problem[]): string[] {
  const path = ["GATEWAY_KEY", "COOKIE_ENCRYPTION_KEY"].find((name) => variable(env, name));
  const keys = (variable(env, path ?? "") ?? "").split(",").map((key) => key.trim());
  if (keys.every((key) => /^[0-9a-f]{64}$/i.test(key))) return keys;
  const fault = path ? "must be 64 hex digits, or several such keys between commas" : "is not set";
  problems.push({
    path: path ?? "GATEWAY_KEY",
    message: `${fault}. Make a key with: openssl rand -hex 32`,
  });
  return [];
}

function readKvLocation(env: Env, onDeploy: boolean, problems: Problem[]): string | undefined {
  const location = variable(env, "GATEWAY_KV") ?? (onDeploy ? undefined : ".data/gateway.kv");
  if (location === undefined || /^https?:\/\//.test(location)) return location;
  if (onDeploy) {
    problems.push({
      path: "GATEWAY_KV",
      message: "is not a KV Connect URL, and on Deno Deploy a file or memory ends with its " +
        "instance. Remove it, and assign a Deno KV database to the app.",
    });
  } else if (location !== ":memory:" && variable(env, "DENO_KV_DB_MODE") === "memory") {
    problems.push({
      path: "DENO_KV_DB_MODE",
      message: `makes Deno keep the database in memory, and not in ${location}. Remove it.`,
    });
  }
  return location;
}

function readPort(env: Env, problems: Problem[]): number {
  const value = variable(env, "PORT") ?? "8000";
  if (!/^\d+$/.test(value) || Number(value) > 65_535) {
    problems.push({ path: "PORT", message: "must be a whole number from 0 to 65535." });
  }
  return Number(value);
}

const ACCESS_VARIABLES: Record<string, string> = {
  team: "ACCESS_TEAM_DOMAIN",
  clientId: "ACCESS_CLIENT_ID",
  clientSecret: "ACCESS_CLIENT_SECRET",
  authorizationUrl: "ACCESS_AUTHORIZATION_URL",
  tokenUrl: "ACCESS_TOKEN_URL",
  jwksUrl: "ACCESS_JWKS_URL",
};

/** The `login` section that the `ACCESS_*` variables stand for. */
export function loginFromEnvironment(env: Env, problems: Problem[]): JsonObject {
  const given = Object.entries(ACCESS_VARIABLES).filter(([, name]) => variable(env, name));
  if (given.length === 0) {
    problems.push({
      path: "login",
      message: 'gives no way to sign in. Add a provider under "login", or set ' +
        "ACCESS_TEAM_DOMAIN, ACCESS_CLIENT_ID and ACCESS_CLIENT_SECRET.",
    });
    return {};
  }
  const access = Object.fromEntries([
    ["type", "cloudflare-access"],
    ...given.map(([key, name]) => [
      key,
      key === "clientSecret" ? `\${env:${name}}` : variable(env, name),
    ]),
  ]);
  const issues = loginSchema.safeParse(access, { error: describeIssue }).error?.issues ?? [];
  for (const { path, code, message } of issues) {
    problems.push({
      path: ACCESS_VARIABLES[String(path[0])],
      message: code === "invalid_type" ? "is not set, and Access sign-in needs it." : message,
    });
  }
  return issues.length === 0 ? { access } : {};
}

import { isIP } from "node:net";
import { hostOf, isPublicAddress } from "../../backends/credentials/personal/address_guard.ts";
import { parseOpenApi } from "../../backends/kinds/openapi/document.ts";
import { DocumentError } from "../../backends/kinds/openapi/errors.ts";
import { firstServer } from "../../backends/kinds/openapi/servers.ts";
import { readSpecFile } from "../../backends/kinds/openapi/spec.ts";
import { type Config, type Env, variable } from "../../base/config/mod.ts";
import { formatPath } from "../../base/config/problems.ts";
import { backendsWithSpecFile } from "../../base/config/spec_paths.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { Warning } from "../doctor/warnings.ts";

/** The settings whose URL the gateway requests itself. A browser opens the others. */
const REQUESTED = ["url", "spec", "issuer", "team", "tokenUrl", "jwksUrl", "apiUrl"];
/** Their keys are the operator's own, so a `url` among them is no setting. */
const FREE_FORM = ["tools", "headers", "env", "authorizationParameters", "patterns", "claims"];
const NAMED_ENTRIES = ["mcpServers", "login", "clients"];
const PRIVATE_NAME = /^[^.]+$|\.(localhost|localdomain|local|internal|lan|home\.arpa|svc)$/;
const PUBLISH = "Give it a public https:// URL, as with a tunnel, or self-host the gateway.";

/** What works from this machine, and will not from Deno Deploy. Judged offline, by names alone. */
export async function unreachableFromDeploy(
  config: Config,
  env: Env,
  readSpec: (path: string) => Promise<string> = readSpecFile,
): Promise<Warning[]> {
  const warnings = requestedUrls(config, []).filter(([, url]) => isPrivate(url)).map(([path]) => ({
    path,
    message: "is a loopback or private address, which Deno Deploy cannot reach",
    fix: PUBLISH,
  }));
  for (const [name, { spec }] of backendsWithSpecFile(config)) {
    if (config.mcpServers[name].url || !isPrivate(await serverOf(readSpec(spec)))) continue;
    warnings.push({
      path: formatPath(["mcpServers", name, "spec"]),
      message: "names a loopback or private server, which Deno Deploy cannot reach",
      fix: 'Give the backend a public "url".',
    });
  }
  if (variable(env, "DENO_CERT") !== undefined) {
    warnings.push({
      path: "DENO_CERT",
      message: "names a file, which is not uploaded to Deno Deploy",
      fix: 'If a backend needs that authority, give it "tls": { "ca": … }.',
    });
  }
  return warnings;
}

/** The first server of an OpenAPI document. It is for `doctor` to say what is wrong with one. */
async function serverOf(text: Promise<string>): Promise<string | undefined> {
  try {
    return firstServer(await parseOpenApi(await text));
  } catch (error) {
    if (!(error instanceof DocumentError)) throw error;
  }
}

function isPrivate(text: string | undefined): boolean {
  const url = URL.parse(text ?? "");
  if (url === null || !/^https?:$/.test(url.protocol)) return false;
  const host = hostOf(url).replace(/\.$/, "");
  return isIP(host) ? !isPublicAddress(host) : PRIVATE_NAME.test(host);
}

function requestedUrls(value: unknown, path: readonly PropertyKey[]): [string, string][] {
  if (Array.isArray(value)) return value.flatMap((item, at) => requestedUrls(item, [...path, at]));
  if (!isObject(value)) return [];
  const keysAreNames = path.length === 1 && NAMED_ENTRIES.includes(String(path[0]));
  return Object.entries(value).flatMap(([key, inner]): [string, string][] => {
    if (typeof inner !== "string") {
      return FREE_FORM.includes(key) && !keysAreNames ? [] : requestedUrls(inner, [...path, key]);
    }
    const isRequested = REQUESTED.includes(key) && (key !== "issuer" || needsDiscovery(value));
    return isRequested ? [[formatPath([...path, key]), inner]] : [];
  });
}

/** Otherwise `issuer` is only a name to compare. */
function needsDiscovery({ type, url, tokenUrl, jwksUrl }: JsonObject): boolean {
  return type === "oidc" || (type !== "saml" && !url && !tokenUrl && !jwksUrl);
}

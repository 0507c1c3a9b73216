import { referencesIn } from "../../base/config/references.ts";
import { isObject } from "../../base/json.ts";
import { readDocument } from "../../base/config/document.ts";
import { ConfigError, type Env, loadSettings, variable } from "../../base/config/mod.ts";
import type { Problem } from "../../base/config/problems.ts";
import { KeyRing } from "../../base/crypto/key_ring.ts";
import { literalSecrets, type Warning } from "../doctor/warnings.ts";
import { takeSpecFiles } from "./spec_files.ts";
import { unreachableFromDeploy } from "./unreachable.ts";
import { variableProblem } from "./variables.ts";

/** What an app needs besides the code. */
export interface Release {
  /** The configuration, with its references unresolved. It is uploaded as a file. */
  readonly document: unknown;
  /** The OpenAPI documents that it names, by their paths in the app. */
  readonly files: ReadonlyMap<string, string>;
  readonly origin: string;
  /** The variables that the configuration needs, and the key unless the deployed one is kept. */
  readonly secrets: ReadonlyMap<string, string>;
  readonly keyIds: readonly string[];
  readonly warnings: readonly Warning[];
}

/** Validates the settings as the app will see them. @throws {ConfigError} with every mistake. */
export async function prepareRelease(
  env: Env,
  { origin, keepKey }: { origin: string; keepKey: boolean },
): Promise<Release> {
  const problems: Problem[] = [];
  const document = await readDocument(env, problems);
  if (document === undefined) throw new ConfigError(problems);

  const secrets = new Map<string, string>();
  for (const name of [...namedVariables(document), ...accessVariables(document, env)]) {
    const value = variable(env, name);
    if (value === undefined || name === "GATEWAY_URL" || secrets.has(name)) continue;
    secrets.set(name, value);
    const message = variableProblem(name, value);
    if (message) problems.push({ path: name, message });
  }
  problems.push(...uploadedSecrets(document));
  const files = await takeSpecFiles(document, env, problems);

  // The deployed key cannot be read back, so any key stands in for it while the rest is validated.
  const key = keepKey
    ? "0".repeat(64)
    : variable(env, "GATEWAY_KEY") ?? variable(env, "COOKIE_ENCRYPTION_KEY");
  const deployed = { GATEWAY_KEY: key, GATEWAY_URL: origin, DENO_DEPLOY: "true" };
  const settings = await loadSettings({ ...Object.fromEntries(secrets), ...deployed }, document)
    .catch((error) => {
      throw error instanceof ConfigError
        ? new ConfigError([...problems, ...error.problems])
        : error;
    });
  if (problems.length > 0) throw new ConfigError(problems);
  if (!keepKey) secrets.set("GATEWAY_KEY", settings.keys.join(","));
  const keyIds = keepKey ? [] : new KeyRing(settings.keys).keyIds;
  const readUploaded = (path: string): Promise<string> => Promise.resolve(files.get(path) ?? "");
  const warnings = await unreachableFromDeploy(settings.config, env, readUploaded);
  return { document, files, origin: settings.origin, secrets, keyIds, warnings };
}

function namedVariables(value: unknown): string[] {
  if (Array.isArray(value) || isObject(value)) return Object.values(value).flatMap(namedVariables);
  if (typeof value !== "string") return [];
  return referencesIn(value).filter(({ store }) => store === "env").map(({ name }) => name);
}

/** Cloudflare Access's variables, which configure the sign-in if there is no `login` section. */
function accessVariables(document: unknown, env: Env): string[] {
  if (isObject(document) && Object.keys(document.login ?? {}).length > 0) return [];
  const names = /^ACCESS_(TEAM_DOMAIN|CLIENT_(ID|SECRET)|(AUTHORIZATION|TOKEN|JWKS)_URL)$/;
  return Object.keys(env).filter((name) => names.test(name));
}

/** An uploaded file reaches every preview, and whoever may see the app's source. */
function uploadedSecrets(document: unknown): Problem[] {
  const message =
    "holds a secret, and the file is uploaded. Put it in .env, and write ${env:NAME}.";
  return literalSecrets(document).map((path) => ({ path, message }));
}

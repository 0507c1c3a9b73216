import { UnavailableError } from "../../base/errors.ts";
import { type Env, loadSettings, secretSettings, type Settings } from "../../base/config/mod.ts";
import type { HostOptions } from "../../base/host_options.ts";
import { memoryKv } from "../../base/store/memory_kv.ts";
import { type OpenServices, type OperatorServices, withServices } from "../services.ts";
import { openKv } from "../../base/store/mod.ts";
import { checkBackend } from "./backends.ts";
import { checkDatabase, databaseFailure } from "./database.ts";
import { type Finding, warn } from "./finding.ts";
import { mapConcurrently } from "./map_concurrently.ts";
import { issuerChecks } from "./issuers.ts";
import { checkPersonalOAuth } from "./personal_oauth.ts";
import { checkProvider } from "./providers.ts";
import { checkRevisions } from "./revisions.ts";
import { checkSecret } from "./secrets.ts";
import { settingWarnings } from "./warnings.ts";

/** Tries everything that the configuration depends on. @throws {ConfigError} */
export async function checkSetup(
  options: HostOptions & { env: Env },
  open: OpenServices,
): Promise<Finding[]> {
  const settings = await loadSettings(options.env, options.config);
  let database: Finding;
  try {
    using own = options.kv ? undefined : await openKv(settings.kvLocation);
    const kv = options.kv ?? own!;
    const findings = await withServices(open, { ...options, kv }, async (core) => {
      const finding = await checkDatabase(kv, core);
      return finding.status !== "ok" ? finding : [
        ...warningsOf(core.settings),
        finding,
        ...await checkRevisions(settings, core.store),
        ...await checkServices(core),
      ];
    });
    if (Array.isArray(findings)) return findings;
    database = findings;
  } catch (error) {
    if (!(error instanceof UnavailableError)) throw error;
    database = databaseFailure(error);
  }
  // The rest can still be tried, and nothing must be written under what may be the wrong key.
  return [
    ...warningsOf(settings),
    database,
    ...await withServices(open, { ...options, kv: memoryKv() }, checkServices),
  ];
}

function warningsOf(settings: Settings): Finding[] {
  return settingWarnings(settings.config, settings).map(({ path, message, fix }) =>
    warn("configuration", `${path}: ${message}`, fix)
  );
}

async function checkServices(core: OperatorServices): Promise<Finding[]> {
  const { config } = core.settings;
  const checks = [
    ...secretSettings(config).map((setting) => () => checkSecret(setting, core.secrets)),
    ...Object.entries(config.login).map(([name, one]) => () => checkProvider(name, one, core)),
    ...issuerChecks(core),
    ...Object.keys(config.mcpServers).map((name) => () => checkBackend(name, core)),
    ...Object.entries(config.mcpServers).filter(([, one]) => one.auth?.type === "oauth")
      .map(([name]) => async () => [await checkPersonalOAuth(name, core)]),
  ];
  return (await mapConcurrently(checks, (check) => check())).flat();
}

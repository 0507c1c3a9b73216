import { existsSync } from "node:fs";
import { inspectSettings } from "../../../base/config/mod.ts";
import { pluralize } from "../../doctor/finding.ts";
import { settingWarnings } from "../../doctor/warnings.ts";
import { defineCommand } from "../command.ts";
import { EXIT } from "../failure.ts";

export const command = defineCommand({
  flags: { strict: { help: "Fail on warnings too" } },
  async run({ flags, output, env, host }): Promise<number> {
    const { environment, config, problems: mistakes } = await inspectSettings(env, host.config);
    const warnings = config ? settingWarnings(config, environment) : [];
    const ok = mistakes.length === 0 && !(flags.strict && warnings.length > 0);
    const backends = pluralize(Object.keys(config?.mcpServers ?? {}).length, "backend");
    const logins = Object.keys(config?.login ?? {}).join(", ");
    const warned = pluralize(warnings.length, "warning");
    output.result({ ok, mistakes, warnings }, [
      ...mistakes.map(({ path, message }) => `mistake  ${path}: ${message}`),
      ...warnings.map(({ path, message, fix }) => `warning  ${path}: ${message}. ${fix}`),
      mistakes.length > 0
        ? `${pluralize(mistakes.length, "mistake")}, ${warned}. The gateway would not start.`
        : `Valid, with ${warned}: ${backends} at ${environment.origin}/mcp, sign-in by ${logins}.`,
    ]);
    if (!output.isJson && !ok && env.GATEWAY_URL === undefined && existsSync(".env")) {
      output.note("There is a .env here. Deno reads it only with --env-file.");
    }
    return ok ? 0 : EXIT.configuration;
  },
});

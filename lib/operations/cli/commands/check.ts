import { existsSync } from "node:fs";
import { refusedOnDeploy } from "../../../base/config/load.ts";
import { type Env, inspectSettings, variable } from "../../../base/config/mod.ts";
import { unreachableFromDeploy } from "../../deploy/unreachable.ts";
import { pluralize } from "../../doctor/finding.ts";
import { settingWarnings, warningLine } from "../../doctor/warnings.ts";
import { defineCommand } from "../command.ts";
import { EXIT } from "../failure.ts";

export const command = defineCommand({
  flags: {
    strict: { help: "Fail on warnings too" },
    deploy: { help: "Judge it for Deno Deploy. The default once DENO_DEPLOY_APP is set" },
  },
  async run({ flags, output, env, host }): Promise<number> {
    const inspection = await inspectSettings(env, host.config);
    const { environment, config, file, problems: mistakes } = inspection;
    const warnings = config ? settingWarnings(config, environment) : [];
    const refused = environment.onDeploy ? [] : refusedOnDeploy(file.document);
    const unreachable = config ? await unreachableFromDeploy(config, env) : [];
    // A gateway that is meant to be self-hosted must still pass --strict.
    const isForDeploy = flags.deploy || environment.onDeploy || namesDeploy(env);
    if (isForDeploy) {
      mistakes.push(...refused);
      warnings.push(...unreachable);
    }
    const selfHostedOnly = isForDeploy ? [] : [...refused, ...unreachable];
    const ok = mistakes.length === 0 && !(flags.strict && warnings.length > 0);
    const backends = pluralize(Object.keys(config?.mcpServers ?? {}).length, "backend");
    const logins = Object.keys(config?.login ?? {}).join(", ");
    const warned = pluralize(warnings.length, "warning");
    output.result({ ok, mistakes, warnings, ...selfHostedOnly.length > 0 && { selfHostedOnly } }, [
      ...mistakes.map(({ path, message }) => `mistake  ${path}: ${message}`),
      ...warnings.map(warningLine),
      ...selfHostedOnly.map(({ path, message }) =>
        `note     ${path}: ${message.replace(/\.?$/, ".")}`
      ),
      mistakes.length > 0
        ? `${pluralize(mistakes.length, "mistake")}, ${warned}. The gateway would not start.`
        : `Valid, with ${warned}: ${backends} at ${environment.origin}/mcp, sign-in by ${logins}.`,
    ]);
    if (!ok && env.GATEWAY_URL === undefined && existsSync(".env")) {
      output.hint("There is a .env here. Deno reads it only with --env-file.");
    }
    return ok ? 0 : EXIT.configuration;
  },
});

function namesDeploy(env: Env): boolean {
  const host = URL.parse(variable(env, "GATEWAY_URL") ?? "")?.hostname ?? "";
  return variable(env, "DENO_DEPLOY_APP") !== undefined || /\.deno\.(net|dev)$/.test(host);
}

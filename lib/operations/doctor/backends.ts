import { isDeclarable, proposeRisk } from "../../backends/catalog/risk_proposal.ts";
import { BackendDeniedError } from "../../backends/errors.ts";
import { SECOND } from "../../base/clock.ts";
import { routeOf } from "../../backends/kinds/openapi/operation.ts";
import { declares, ruleFor } from "../../backends/catalog/names.ts";
import { isPerPerson } from "../../base/config/backend_auth_schema.ts";
import type { JsonObject } from "../../base/json.ts";
import { checkArgumentNames } from "./argument_names.ts";
import { diagnoseBackend } from "./backend_problems.ts";
import { fail, type Finding, ok, pluralize, warn } from "./finding.ts";
import { checkApi } from "./openapi.ts";
import { type BackendProbe, probeBackend } from "./probe_backend.ts";
import { type ProbeServices, probeTarget } from "./probe_target.ts";

const MAX_NAMED = 20;
const MAX_NAME_LENGTH = 80;

const ERAS: Readonly<Record<BackendProbe["era"], string>> = {
  modern: "MCP 2026-07-28",
  legacy: "MCP 2025",
  sse: "HTTP+SSE",
  openapi: "OpenAPI",
};

function listed(names: readonly string[]): string {
  const shown = names.slice(0, MAX_NAMED).map((name) =>
    JSON.stringify(name.slice(0, MAX_NAME_LENGTH))
  );
  return shown.join(", ") + (names.length > MAX_NAMED ? ", and more" : "");
}

/** Lists a backend's tools, and compares them with what the configuration declares. */
export async function checkBackend(name: string, core: ProbeServices): Promise<Finding[]> {
  const subject = `backend ${name}`;
  const target = await probeTarget(name, core.settings, core);
  const { config } = target;
  const probe = await probeBackend(target, core);
  if ("error" in probe) {
    if (isPerPerson(config.auth) && probe.error instanceof BackendDeniedError) {
      const done = config.auth?.type === "tokenExchange" ? "signed in" : "connected";
      return [ok(subject, `Answers; its tools are shown only to a person who has ${done}`)];
    }
    const { message, fix } = await diagnoseBackend(probe, target, core.clock);
    return [fail(subject, message, fix)];
  }

  const isOpenApi = config.type === "openapi";
  const { tools } = probe;
  const route = (tool: JsonObject): string | undefined => isOpenApi ? routeOf(tool) : undefined;
  const undeclared = tools.filter((tool) => !ruleFor(config.tools, String(tool.name), route(tool)))
    .map(proposeRisk);
  const unmatched = Object.keys(config.tools)
    .filter((pattern) => !tools.some((tool) => declares(pattern, String(tool.name), route(tool))));
  const total = pluralize(tools.length, "tool");
  const offered = `${tools.length - undeclared.length} of ${total} declared`;
  const findings = [ok(subject, `${ERAS[probe.era]}, listed in ${probe.ms} ms; ${offered}`)];
  const { listSeconds } = core.settings.config.limits;
  if (probe.ms > listSeconds * SECOND) {
    const message = `That is longer than the ${listSeconds} s that the gateway waits for a list`;
    const fix = config.type === "stdio"
      ? "If it was downloading, the next start is quicker. Otherwise raise limits.listSeconds."
      : "Raise limits.listSeconds.";
    findings.push(warn(subject, message, fix));
  }
  if (undeclared.length > 0) {
    const lines = undeclared
      .filter(({ tool }) => isDeclarable(tool) && tool.length <= MAX_NAME_LENGTH)
      .slice(0, MAX_NAMED)
      .map(({ tool, risk }) => `${JSON.stringify(tool)}: { "risk": "${risk}" }`);
    findings.push(warn(
      subject,
      `Not offered, because no risk is declared: ${listed(undeclared.map(({ tool }) => tool))}`,
      `To offer one, add it to mcpServers.${name}.tools. Check these proposals, which go by the ` +
        `backend's own hints: ${lines.join(", ") || "none"}.`,
    ));
  }
  if (unmatched.length > 0) {
    findings.push(warn(
      subject,
      `Declared, but matching no tool that it lists: ${listed(unmatched)}`,
      "Use the backend's own names, with no prefix. Ignore this if it shows them only to some callers.",
    ));
  }
  findings.push(...await checkArgumentNames(name, tools, core.settings.config));
  for (const reason of probe.dropped.slice(0, MAX_NAMED)) {
    const fix = isOpenApi
      ? "Correct that operation in the document. The others are not affected."
      : "Correct that tool's definition at the backend.";
    findings.push(warn(subject, reason, fix));
  }
  if (isOpenApi && config.url) findings.push(await checkApi(target, tools, core));
  return findings;
}

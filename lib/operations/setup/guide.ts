import { resolve } from "node:path";
import { offeredNames } from "../../backends/catalog/names.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import { pluralize } from "../doctor/finding.ts";
import { excerpt } from "./config_text.ts";
import { CONFIG_FILE } from "./file_names.ts";
import { type ProbedBackend, unsetVariablesOf } from "./probe_draft.ts";
import { PLACEHOLDER_EMAIL, type Plan, variablesOf } from "./plan.ts";
import { programsFor, shellWord } from "./programs.ts";

/** A tool that is harmless to call, and needs no arguments. */
function firstTool(backends: readonly ProbedBackend[]): string | undefined {
  return backends.flatMap(({ name, proposals = [] }) => {
    const offered = offeredNames(`${name}_`, proposals.map(({ tool }) => tool), () => {});
    return proposals
      .filter((one) => one.isConfirmed && one.risk === "READ_ONLY" && !one.needsArguments)
      .map(({ tool }) => offered.get(tool));
  })[0];
}

/** The shell commands that lead to a first tool call, under a comment each. */
export function nextCommands(plan: Plan, dir: string): string[] {
  const { cli, start } = programsFor(dir);
  const email = shellWord(plan.gateway?.email ?? PLACEHOLDER_EMAIL);
  const tool = firstTool(plan.backends);
  const api = `${plan.origin}/api/tools`;
  return [
    ...resolve(dir) === Deno.cwd() ? [] : [`cd ${shellWord(resolve(dir))}`],
    "# Try the database, sign-in and backends, then start",
    `${cli} doctor`,
    start,
    `# In a second terminal, ${tool ? "call a tool" : "list the tools"} with an API key`,
    `KEY=$(${cli} keys create --email ${email} --expires 1d)`,
    `curl -H "X-API-Key: $KEY" ${tool ? `-X POST ${shellWord(`${api}/${tool}`)}` : shellWord(api)}`,
    ...plan.gateway?.login === "password"
      ? [
        "# Or open the link that this prints, and choose a password",
        `${cli} users invite ${email}`,
      ]
      : [],
    ...clientCommands(plan.origin),
  ];
}

export function clientCommands(origin: string): string[] {
  const url = `${origin}/mcp`;
  return [
    `# Give any MCP client the URL ${url}, and sign in. For Claude Code:`,
    `claude mcp add --transport http gateway ${shellWord(url)}`,
  ];
}

/** What the operator must do before the gateway can start as planned. */
export function obstaclesOf(plan: Plan, env: Env): string[] {
  const variables = variablesOf(plan);
  const kept = plan.existing.variables;
  const unset = variables
    .filter(({ name, value, isInherited }) => !isInherited && !(kept[name] ?? value))
    .map(({ name }) => name);
  const outranked = variables
    .filter(({ name, value }) => value && (variable(env, name) ?? value) !== value)
    .map(({ name }) => name).concat(variable(env, "GATEWAY_CONFIG") ? ["GATEWAY_CONFIG"] : []);
  const inFile = outranked.filter((name) => kept[name] === env[name]);
  const inShell = outranked.filter((name) => !inFile.includes(name));
  return [
    unset.length > 0 &&
    `Fill in ${unset.join(", ")} in .env. The gateway does not start without.`,
    inShell.length > 0 &&
    `Unset ${inShell.join(", ")} in your shell, which would outrank the new files.`,
    inFile.length > 0 && `Check ${inFile.join(", ")} in .env, which init has left as it was.`,
  ].filter((step) => step !== false);
}

/** What else the operator must still do by hand. */
export function manualStepsOf({ gateway, backends, existing }: Plan): string[] {
  const file = existing.config?.name ?? CONFIG_FILE;
  const withoutTools = backends.filter(({ proposals, isLeftOut }) =>
    !isLeftOut && !proposals?.some((one) => one.isConfirmed)
  ).map(({ name }) => name);
  return [
    ...gateway && !gateway.email ? [`Name yourself in "admins" and "editors" in ${file}.`] : [],
    ...gateway && backends.length === 0 ? [`Add a backend to ${file}, which has an example.`] : [],
    ...backends.filter(({ isLeftOut }) => isLeftOut).map((backend) =>
      `To add ${backend.name}, run init again and enter ${unsetVariablesOf(backend).join(", ")}.`
    ),
    ...withoutTools.length > 0
      ? [
        `Declare or uncomment tools in ${file} for ${withoutTools.join(", ")}. ` +
        "Until then none is offered.",
      ]
      : [],
  ];
}

/** Says for each entry whether it was written or skipped, and why. */
export function backendSummary({ backends, skipped }: Plan): string[] {
  return [
    ...backends.flatMap(({ name, proposals, notes, isLeftOut }) => {
      const confirmed = proposals?.filter(({ isConfirmed }) => isConfirmed).length;
      const tools = proposals && `${confirmed} of ${pluralize(proposals.length, "tool")} offered`;
      return [
        `${name}: ${tools ?? (isLeftOut ? "left out for now" : "written with no tools")}`,
        ...notes.map((note) => `  ${excerpt(note, 400)}`),
      ];
    }),
    ...skipped.flatMap(({ name, reason }) => [
      `${excerpt(name, 60)}: skipped`,
      `  ${excerpt(reason, 400)}`,
    ]),
  ];
}

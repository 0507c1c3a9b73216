import { extname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parse } from "jsonc-parser";
import manifest from "../../../deno.json" with { type: "json" };
import { decodeFile } from "../../base/decode_file.ts";
import { offeredNames } from "../../backends/catalog/names.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import { pluralize } from "../doctor/finding.ts";
import { installedCommand } from "../program.ts";
import { CONFIG_FILE, excerpt } from "./config_text.ts";
import { type ProbedBackend, unsetVariablesOf } from "./probe_draft.ts";
import { type Plan, variablesOf } from "./plan.ts";

/** What to enter in Cloudflare Access. */
export function accessSteps(origin: string): string[] {
  return [
    "In Cloudflare Access, add a SaaS application that uses OIDC, and give it a policy:",
    `  Redirect URL    ${origin}/callback`,
    "  Scopes          openid, email, profile, groups",
    "  PKCE            on",
    "  Refresh tokens  on, so that the gateway can check people again",
  ];
}

function shellWord(text: string): string {
  return /^[\p{L}\d_./:@+=-]+$/u.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** A checkout has the two tasks, and so may a folder in which the package is installed. */
function hasTasks(dir: string): boolean {
  try {
    const { tasks } = parse(decodeFile(Deno.readFileSync(join(dir, "deno.json"))));
    return [tasks.cli, tasks.start].every((task) => /env[-_]file/.test(task));
  } catch {
    return false;
  }
}

function programsFor(dir: string): { cli: string; start: string } {
  const root = new URL("../../../", import.meta.url);
  const installed = installedCommand();
  if (installed !== undefined) {
    // Outside the folder that has the package, npx would look the name up in the registry.
    const isLost = installed === "npx mcp-edge-gateway" && resolve(dir) !== Deno.cwd();
    const launcher = fileURLToPath(new URL("bin/mcp-edge-gateway.js", root));
    const cli = isLost ? shellWord(launcher) : installed;
    return { cli, start: `${cli} start` };
  }
  if (hasTasks(dir)) return { cli: "deno task cli", start: "deno task start" };
  const isOnDisk = root.protocol === "file:";
  // Deno finds a checkout's deno.json beside the script, but reads none in a package or at a URL.
  const isCheckout = isOnDisk && extname(import.meta.url) === ".ts";
  const unstable = isCheckout ? [] : manifest.unstable.map((feature) => `--unstable-${feature}`);
  const run = (name: string): string => {
    const file = name + extname(import.meta.url);
    const script = isOnDisk ? join(fileURLToPath(root), file) : new URL(file, root).href;
    return ["deno run -A --env-file", ...unstable, shellWord(script)].join(" ");
  };
  return { cli: run("cli"), start: run("main") };
}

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
  const email = shellWord(plan.email ?? "admin@example.com");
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
    ...plan.access ? ["# Or give any MCP client the URL, and sign in"] : [
      "# Or open the link that this prints, choose a password, and give any MCP client the URL",
      `${cli} users invite ${email}`,
    ],
    `claude mcp add --transport http gateway ${shellWord(`${plan.origin}/mcp`)}`,
  ];
}

/** What the operator must still do by hand. */
export function manualStepsOf(plan: Plan, env: Env): string[] {
  const variables = variablesOf(plan);
  const blanks = unsetVariablesOf({ variables });
  const outranked = variables
    .filter(({ name, value }) => value && (variable(env, name) ?? value) !== value)
    .map(({ name }) => name).concat(variable(env, "GATEWAY_CONFIG") ? ["GATEWAY_CONFIG"] : []);
  const bare = plan.backends.filter(({ proposals }) => !proposals?.some((one) => one.isConfirmed));
  return [
    blanks.length > 0 &&
    `Fill in ${blanks.join(", ")} in .env. The gateway does not start without.`,
    outranked.length > 0 &&
    `Unset ${outranked.join(", ")} in your shell, which would outrank the new files.`,
    plan.backends.length === 0 && `Add a backend to ${CONFIG_FILE}, which has an example.`,
    bare.length > 0 &&
    `Declare or uncomment tools in ${CONFIG_FILE} for ${
      bare.map(({ name }) => name).join(", ")
    }. Until then none is offered.`,
  ].filter((step) => step !== false);
}

/** Says for each entry whether it was written or skipped, and why. */
export function backendSummary({ backends, skipped }: Plan): string[] {
  return [
    ...backends.flatMap(({ name, proposals, notes }) => {
      const confirmed = proposals?.filter(({ isConfirmed }) => isConfirmed).length;
      const tools = proposals && `${confirmed} of ${pluralize(proposals.length, "tool")} offered`;
      return [
        `${name}: ${tools ?? "written with no tools"}`,
        ...notes.map((note) => `  ${excerpt(note, 400)}`),
      ];
    }),
    ...skipped.flatMap((
      { name, reason },
    ) => [`${excerpt(name, 60)}: skipped`, `  ${excerpt(reason, 400)}`]),
  ];
}

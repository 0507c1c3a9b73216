import type { Backend } from "../backends/backend.ts";
import type { Caller } from "../backends/caller.ts";
import type { ServerDescription } from "../backends/client.ts";
import type { JsonObject } from "../base/json.ts";
import type { MergedCatalog } from "../backends/catalog/merged_catalog.ts";
import { APPS_EXTENSION, declared } from "../mcp/capabilities.ts";
import { declaredSkills, SKILLS_EXTENSION } from "../mcp/skills.ts";
import { declaresTaskCalls, declaresTasksExtension, withTasksExtension } from "../mcp/tasks.ts";
import { hasLegacyTasks } from "./tasks/task_support.ts";
import type { GuardOutsideCalls } from "./guard_outside_calls.ts";

/** Every line is marked, so that a backend cannot end its own section and begin another's. */
function blockQuote(text: string): string {
  // deno-lint-ignore no-control-regex
  const lines = text.trim().split(/\r\n|[\n-\r\x1c-\x1e\x85\u2028\u2029]/);
  return lines.map((line) => `> ${line}`).join("\n");
}

function unavailableNotice(backends: readonly Backend[]): string {
  const lines = backends.map(({ name, prefix }) =>
    `- "${name}"${prefix === "" ? "" : ` (its tools begin with "${prefix}")`}`
  );
  return "# Unavailable servers\n\nThese servers were not answering when this connection began. " +
    `Their tools may be missing or fail until they recover.\n\n${lines.join("\n")}`;
}

/** What the gateway says of itself to a caller: only what some backend behind it can really do. */
export async function describeGateway(
  caller: Caller,
  { catalog, guard }: { catalog: MergedCatalog; guard?: GuardOutsideCalls },
): Promise<ServerDescription> {
  const { listings } = await catalog.gather("description", caller);
  // The gateway notices changes itself, so `listChanged` holds whatever the backends say.
  const capabilities: JsonObject = { tools: { listChanged: true } };
  const instructions: string[] = [];
  const extensions: JsonObject = {};
  let hasTasks = false;
  for (const [backend, { description }] of listings) {
    const { name, prefix } = backend;
    const theirs = description?.capabilities;
    if (declared(theirs, "prompts")) capabilities.prompts = { listChanged: true };
    if (declared(theirs, "completions")) capabilities.completions = {};
    if (declared(theirs, "logging")) capabilities.logging = {};
    hasTasks ||= declaresTaskCalls(theirs) || declaresTasksExtension(theirs);
    const resources = declared(theirs, "resources");
    if (resources?.subscribe === true) {
      capabilities.resources = { listChanged: true, subscribe: true };
    } else if (resources) capabilities.resources ??= { listChanged: true };
    const apps = declared(declared(theirs, "extensions"), APPS_EXTENSION);
    if (apps) extensions[APPS_EXTENSION] ??= apps;
    const skills = resources && declaredSkills(theirs);
    if (skills?.directoryRead === true) extensions[SKILLS_EXTENSION] = { directoryRead: true };
    else if (skills) extensions[SKILLS_EXTENSION] ??= {};
    const sent = description?.instructions;
    const text = sent && guard ? guard.instructions(sent, backend, caller) : sent;
    if (text?.trim()) {
      const naming = prefix === "" ? "" : ` (its tools and prompts begin with "${prefix}")`;
      instructions.push(`# Server "${name}"${naming}\n\n${blockQuote(text)}`);
    }
  }
  if (Object.keys(extensions).length > 0) capabilities.extensions = extensions;
  if (hasTasks && caller.era === "modern") {
    Object.assign(capabilities, withTasksExtension(capabilities));
  }
  if (hasTasks && hasLegacyTasks(caller)) {
    capabilities.tasks = { list: {}, cancel: {}, requests: { tools: { call: {} } } };
  }
  const unavailable = catalog.unavailableTo(caller);
  if (unavailable.length > 0) instructions.push(unavailableNotice(unavailable));
  return { capabilities, instructions: instructions.join("\n\n") || undefined };
}

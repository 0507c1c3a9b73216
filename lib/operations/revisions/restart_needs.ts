// A process gets its variables and Deno's permissions as it starts, and `start` takes those from the
// file alone. So no revision can make a gateway run a new command or read a new file.
import { commandOf } from "../../base/config/commands.ts";
import { isSpecUrl } from "../../base/config/spec_paths.ts";
import { isObject, type JsonObject, memberOf, objectOf } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import { documentOf } from "./document_text.ts";
import { DEPLOYED_FILE, unpackText } from "./records.ts";

/** The file with which a gateway last started on this database, if any has. */
export async function deployedDocument(store: Store): Promise<JsonObject | undefined> {
  const record = await store.get(DEPLOYED_FILE, []);
  return record && documentOf(await unpackText(record));
}

/** What a backend's `entry` needs that the `deployed` file does not name, as "the command uvx". */
export function restartNeeds(entry: unknown, deployed: JsonObject): string[] {
  const permitted = Object.values(objectOf(deployed.mcpServers)).flatMap(permissionsOf);
  const resolved = variablesOf(deployed);
  const variables = variablesOf(entry)
    .filter((names) => !resolved.some((known) => known.every((name) => names.includes(name))))
    .map((names) => `the variable ${names.join(" or ")}`);
  return [...permissionsOf(entry).filter((one) => !permitted.includes(one)), ...new Set(variables)];
}

function permissionsOf(entry: unknown): string[] {
  if (!isObject(entry)) return [];
  const { command, cwd, spec, env } = entry;
  if (typeof spec === "string") return isSpecUrl(spec) ? [] : [`the file ${spec}`];
  if (typeof command !== "string") return [];
  const program = commandOf({ command, cwd: typeof cwd === "string" ? cwd : undefined });
  const searchPath = memberOf(env, "PATH");
  return [`the command ${program}${searchPath ? ` on the PATH ${searchPath}` : ""}`];
}

/** For each reference that names only variables, those names. One of them must be set. */
function variablesOf(value: unknown): string[][] {
  return [...JSON.stringify(value).matchAll(/(?<!\$)\$\{env:(\w+(?:\|env:\w+)*)\}/g)]
    .map(([, names]) => names.split("|env:"));
}

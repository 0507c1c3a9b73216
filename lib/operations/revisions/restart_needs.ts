// A process gets its variables and Deno's permissions as it starts, and `start` takes those from the
// file alone. So no revision can make a gateway run a new command or read a new file.
import { commandOf } from "../../base/config/commands.ts";
import { isSpecUrl } from "../../base/config/spec_paths.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import { memberOf } from "./changes.ts";
import { documentOf } from "./document_text.ts";
import { DEPLOYED_FILE, unpackText } from "./records.ts";

/** The file with which a gateway last started on this database, if any has. */
export async function deployedDocument(store: Store): Promise<JsonObject | undefined> {
  const record = await store.get(DEPLOYED_FILE, []);
  return record && documentOf(await unpackText(record));
}

export function serversOf({ mcpServers }: JsonObject): JsonObject {
  return isObject(mcpServers) ? mcpServers : {};
}

/** What a backend's `entry` needs that the `deployed` file does not name, as "the command uvx". */
export function restartNeeds(entry: unknown, deployed: JsonObject): string[] {
  const known = [
    ...Object.values(serversOf(deployed)).flatMap(permissionsOf),
    ...variablesOf(deployed),
  ];
  return [...new Set([...permissionsOf(entry), ...variablesOf(entry)])]
    .filter((need) => !known.includes(need));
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

function variablesOf(value: unknown): string[] {
  return [...JSON.stringify(value).matchAll(/(?<!\$)\$\{env:(\w+)\}/g)]
    .map(([, name]) => `the variable ${name}`);
}

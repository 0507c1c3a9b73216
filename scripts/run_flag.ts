// Prints the flag with which `deno task start` lets the gateway run the commands of its stdio
// backends, and no others. The gateway itself reports what is wrong with the configuration.
import { basename, delimiter, join } from "node:path";
import { commandOf } from "../lib/base/config/commands.ts";
import { readDocument } from "../lib/base/config/document.ts";
import { expandReferences } from "../lib/base/config/expand.ts";
import { isObject, type JsonObject } from "../lib/base/json.ts";

const env = Deno.env.toObject();

function isFile(path: string): boolean {
  try {
    return Deno.statSync(path).isFile;
  } catch {
    return false;
  }
}

/** Deno would look a name up on the gateway's `PATH`, and the backend may have one of its own. */
function pathOf(command: string, searchPath: unknown): string | undefined {
  if (basename(command) !== command || typeof searchPath !== "string") return command;
  const folders = String(expandReferences(searchPath, env, [])).split(delimiter);
  return folders.map((folder) => join(folder, command)).find(isFile);
}

function commandsOf({ command, cwd, env: own }: JsonObject): string[] {
  if (typeof command !== "string" || command.trim() === "") return [];
  const program = commandOf({ command, cwd: typeof cwd === "string" ? cwd : undefined });
  const path = pathOf(program, isObject(own) ? own.PATH : undefined);
  return path === undefined || path.includes(",") ? [] : [path];
}

const document = expandReferences(await readDocument(env, []), env, []);
const servers = isObject(document) && isObject(document.mcpServers) ? document.mcpServers : {};
const commands = Object.values(servers).filter(isObject).flatMap(commandsOf);
// `kill` ends what a command has started in its turn.
const allowed = new Set([...commands, ...Deno.build.os === "windows" ? [] : ["kill"]]);
console.log(commands.length === 0 ? "--deny-run" : `--allow-run=${[...allowed].join(",")}`);

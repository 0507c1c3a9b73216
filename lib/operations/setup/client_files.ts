import { existsSync } from "node:fs";
import { join } from "node:path";
import { AdminError } from "../../base/admin_error.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { parseDocument } from "../../base/config/jsonc.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import type { Problem } from "../../base/config/problems.ts";

/** Claude Code keeps its history in the same file as its servers. */
const MAX_FILE_BYTES = 64 * 1024 * 1024;

/** One server, as a client's file has it. */
export interface ClientEntry {
  readonly name: string;
  readonly settings: unknown;
}

/** The files of Claude, Cursor and VS Code that exist in this folder or for this user. */
export function findClientFiles(dir: string, env: Env): string[] {
  const home = variable(env, "HOME") ?? variable(env, "USERPROFILE");
  const under = (base: string | undefined, ...paths: string[]): string[] =>
    base === undefined ? [] : paths.map((path) => join(base, path));
  const applications = [
    variable(env, "APPDATA"),
    ...under(home, "Library/Application Support"),
    variable(env, "XDG_CONFIG_HOME") ?? under(home, ".config")[0],
  ];
  return [
    ...new Set([
      ...under(dir, ".mcp.json", ".cursor/mcp.json", ".vscode/mcp.json"),
      ...under(home, ".claude.json", ".cursor/mcp.json"),
      ...applications.flatMap((base) =>
        under(base, "Claude/claude_desktop_config.json", "Code/User/mcp.json")
      ),
    ]),
  ].filter((path) => existsSync(path));
}

/** Reads the servers from a client's file. @throws {AdminError} */
export async function readClientFile(path: string): Promise<ClientEntry[]> {
  const problems: Problem[] = [];
  const document = parseDocument(await textOf(path), path, problems);
  // A key that appears twice is no reason to refuse: the client took the last, and so does this.
  if (document === undefined) {
    throw new AdminError("invalid", `${problems[0].path} ${problems[0].message}`);
  }
  const root = isObject(document) ? document : {};
  const projects = Object.values(membersOf(root.projects)).map(membersOf);
  const { mcp, "mcp.servers": dotted } = { ...root, ...membersOf(root.settings) };
  const sections = [
    root.mcpServers,
    root.servers,
    membersOf(mcp).servers,
    dotted,
    ...projects.map(({ mcpServers }) => mcpServers),
  ].filter(isObject);
  if (sections.length === 0) {
    throw new AdminError("invalid", `${path} has no "mcpServers", "servers" or "mcp.servers"`);
  }
  return sections.flatMap(Object.entries).map(([name, settings]) => ({ name, settings }));
}

function membersOf(value: unknown): JsonObject {
  return isObject(value) ? value : {};
}

async function textOf(path: string): Promise<string> {
  try {
    const { size, isFile } = await Deno.stat(path);
    if (!isFile) throw new Error("it is not a file");
    if (size > MAX_FILE_BYTES) throw new Error("it is larger than 64 MiB");
    return decodeFile(await Deno.readFile(path));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) {
      throw new AdminError("not_found", `${path} was not found`);
    }
    throw new AdminError("invalid", `${path} cannot be read: ${(error as Error).message}`);
  }
}

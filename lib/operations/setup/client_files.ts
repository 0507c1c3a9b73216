import { existsSync } from "node:fs";
import { extname, join, resolve } from "node:path";
import { AdminError } from "../../base/admin_error.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { isObject, type JsonObject, objectOf } from "../../base/json.ts";
import { parseDocument } from "../../base/config/jsonc.ts";
import { type Env, variable } from "../../base/config/mod.ts";
import type { Problem } from "../../base/config/problems.ts";
import { codexServers, geminiServers, openCodeServers } from "./client_dialects.ts";

/** Claude Code keeps its history in the same file as its servers. */
const MAX_FILE_BYTES = 64 * 1024 * 1024;

/** One server, as a client's file has it. */
export interface ClientEntry {
  readonly name: string;
  readonly settings: unknown;
}

export interface ClientFile {
  readonly path: string;
  /** It is the user's own, as opposed to a project's. */
  readonly isUsers: boolean;
}

const OPENCODE_FILES = ["opencode.json", "opencode.jsonc"];

/** The clients' files that exist in this folder or for this user. */
export function findClientFiles(dir: string, env: Env): ClientFile[] {
  const home = variable(env, "HOME") ?? variable(env, "USERPROFILE");
  const under = (base: string | undefined, ...paths: string[]): string[] =>
    base === undefined ? [] : paths.map((path) => resolve(base, path));
  const xdg = variable(env, "XDG_CONFIG_HOME") ?? under(home, ".config")[0];
  const applications = [
    variable(env, "APPDATA"),
    ...under(home, "Library/Application Support"),
    xdg,
  ];
  const users = [
    ...under(variable(env, "CLAUDE_CONFIG_DIR") ?? home, ".claude.json"),
    ...under(home, ".cursor/mcp.json", ".gemini/settings.json"),
    ...applications.flatMap((base) =>
      under(base, "Claude/claude_desktop_config.json", "Code/User/mcp.json")
    ),
    ...under(variable(env, "CODEX_HOME") ?? under(home, ".codex")[0], "config.toml"),
    ...under(xdg, ...OPENCODE_FILES.map((name) => join("opencode", name))),
  ];
  const projects = [
    ...under(dir, ".mcp.json", ".cursor/mcp.json", ".vscode/mcp.json", ...OPENCODE_FILES),
    ...under(dir, ".codex/config.toml", ".gemini/settings.json"),
  ];
  return [...new Set([...projects, ...users])].filter((path) => existsSync(path))
    .map((path) => ({ path, isUsers: users.includes(path) }));
}

/** Reads the servers from a client's file. @throws {AdminError} */
export async function readClientFile(path: string): Promise<ClientEntry[]> {
  const text = await readText(path);
  const isToml = extname(path).toLowerCase() === ".toml";
  const root = objectOf(isToml ? await parseToml(text, path) : parseJson(text, path));
  const projects = Object.values(objectOf(root.projects)).map(objectOf);
  const { mcp: nested, "mcp.servers": dotted } = { ...root, ...objectOf(root.settings) };
  const mcp = objectOf(nested);
  const isGemini = /[\\/]\.gemini[\\/]/.test(resolve(path));
  const isOpenCode = Object.values(mcp)
    .some((entry) => ["local", "remote"].includes(String(objectOf(entry).type)));
  const sections = [
    isGemini && isObject(root.mcpServers) ? geminiServers(root.mcpServers, mcp) : root.mcpServers,
    root.servers,
    isOpenCode ? openCodeServers(mcp) : mcp.servers,
    dotted,
    isObject(root.mcp_servers) && codexServers(root.mcp_servers),
    ...projects.map(({ mcpServers }) => mcpServers),
  ].filter(isObject);
  if (sections.length === 0) {
    const message = `${path} has no "mcpServers", "servers", "mcp" or "mcp_servers"`;
    throw new NoServersError("invalid", message);
  }
  return sections.flatMap(Object.entries).map(([name, settings]) => ({ name, settings }));
}

/** The file is sound, and holds other settings. */
export class NoServersError extends AdminError {}

function parseJson(text: string, path: string): unknown {
  const problems: Problem[] = [];
  const document = parseDocument(text, path, problems);
  // A key that appears twice is no reason to refuse: the client took the last, and so does this.
  if (document !== undefined) return document;
  throw new AdminError("invalid", `${problems[0].path} ${problems[0].message}`);
}

async function parseToml(text: string, path: string): Promise<JsonObject> {
  const { parse, TomlError } = await import("smol-toml");
  try {
    return parse(text.replace(/\r(?!\n)/g, "\n"));
  } catch (error) {
    if (!(error instanceof TomlError)) throw error;
    // The message goes on to quote the file, which may hold secrets.
    const [reason] = error.message.replace(/^Invalid TOML document: /, "").split("\n");
    throw new AdminError("invalid", `${path}:${error.line}:${error.column} is not TOML: ${reason}`);
  }
}

/** @throws {AdminError} */
export async function readText(path: string): Promise<string> {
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

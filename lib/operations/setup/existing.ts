import { join } from "node:path";
import { parseEnv } from "node:util";
import { AdminError } from "../../base/admin_error.ts";
import { decodeFile } from "../../base/decode_file.ts";
import type { Env } from "../../base/config/mod.ts";
import { type JsonObject, objectOf } from "../../base/json.ts";
import { documentOf } from "../revisions/document_text.ts";
import { CONFIG_FILE, ENV_FILE, SCHEMA_FILE } from "./file_names.ts";

/** In the order in which the gateway looks for them. */
const CONFIG_FILES = [CONFIG_FILE, "gateway.json"];

/** What a folder has already. */
export interface Existing {
  /** The names of the files that `init` would write. */
  readonly files: readonly string[];
  readonly config?: { readonly name: string; readonly text: string; readonly servers: JsonObject };
  /** Those of the env file. */
  readonly variables: Env;
}

export async function existingFiles(dir: string): Promise<string[]> {
  const found: string[] = [];
  for (const name of [...CONFIG_FILES, SCHEMA_FILE, ENV_FILE]) {
    if (await Deno.lstat(join(dir, name)).catch(() => undefined)) found.push(name);
  }
  return found;
}

/** @throws {AdminError} or a `ConfigError`, if a file cannot be added to. */
export async function readExisting(dir: string, files: readonly string[]): Promise<Existing> {
  const variables = files.includes(ENV_FILE) ? parseEnv(await textOf(join(dir, ENV_FILE))) : {};
  const name = CONFIG_FILES.find((one) => files.includes(one));
  if (name === undefined) return { files, variables };
  const text = await textOf(join(dir, name));
  const servers = objectOf(documentOf(text, join(dir, name)).mcpServers);
  return { files, variables, config: { name, text, servers } };
}

async function textOf(path: string): Promise<string> {
  try {
    if (!(await Deno.stat(path)).isFile) throw new Error("it is not a plain file");
    return decodeFile(await Deno.readFile(path)).replace(/\r(?!\n)/g, "\n");
  } catch (error) {
    throw new AdminError("invalid", `${path} cannot be added to: ${(error as Error).message}`);
  }
}

import { join } from "node:path";
import { AdminError } from "../../base/admin_error.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { configJsonSchema } from "../../base/config/json_schema.ts";
import { CONFIG_FILE, renderConfig, SCHEMA_FILE } from "./config_text.ts";
import { renderEnvFile } from "./env_file.ts";
import { type Plan, variablesOf } from "./plan.ts";

const ENV_FILE = ".env";
const PRIVATE_PATHS = [ENV_FILE, ".data/"];

export function renderSchema(): string {
  return JSON.stringify(configJsonSchema(), null, 2);
}

/** Refuses a folder that is already set up. A new `gateway.jsonc` would hide a `gateway.json`. */
export async function assertNotSetUp(dir: string): Promise<void> {
  const found: string[] = [];
  for (const name of [CONFIG_FILE, "gateway.json", SCHEMA_FILE, ENV_FILE]) {
    if (await Deno.lstat(join(dir, name)).catch(() => undefined)) found.push(join(dir, name));
  }
  if (found.length === 0) return;
  throw new AdminError(
    "invalid",
    `Found ${found.join(" and ")}, and init overwrites nothing. Use --dir for another folder.`,
  );
}

/** Writes all of the files or none, and gives their paths. */
export async function writeFiles(dir: string, plan: Plan): Promise<string[]> {
  const files = [
    { name: CONFIG_FILE, text: renderConfig(plan), mode: 0o666 },
    { name: SCHEMA_FILE, text: `${renderSchema()}\n`, mode: 0o666 },
    { name: ENV_FILE, text: renderEnvFile(variablesOf(plan)), mode: 0o600 },
  ];
  const written: string[] = [];
  try {
    await Deno.mkdir(dir, { recursive: true });
    for (const { name, text, mode } of files) {
      const path = join(dir, name);
      (await Deno.open(path, { write: true, createNew: true, mode })).close();
      written.push(path);
      await Deno.writeTextFile(path, text);
    }
    return [...written, ...await keepOutOfGit(join(dir, ".gitignore"))];
  } catch (error) {
    await Promise.allSettled(written.map((path) => Deno.remove(path)));
    throw new AdminError("invalid", `Nothing was written: ${(error as Error).message}`);
  }
}

/** Adds the lines that are missing. Gives the path if it changed the file. */
async function keepOutOfGit(path: string): Promise<string[]> {
  const bytes = await Deno.readFile(path).catch((error) => {
    if (error instanceof Deno.errors.NotFound) return new Uint8Array();
    throw error;
  });
  // Git reads any code page but no UTF-16, which PowerShell writes: such a file ignores nothing.
  const isUtf16 = bytes.includes(0);
  const text = isUtf16 ? decodeFile(bytes) : new TextDecoder().decode(bytes);
  const lines = text.split(/\r?\n/);
  const missing = PRIVATE_PATHS.filter((line) => !lines.includes(line));
  if (missing.length === 0 && !isUtf16) return [];
  const gap = text === "" || text.endsWith("\n") ? "" : "\n";
  const added = gap + missing.map((line) => `${line}\n`).join("");
  await Deno.writeTextFile(path, isUtf16 ? text + added : added, { append: !isUtf16 });
  return [path];
}

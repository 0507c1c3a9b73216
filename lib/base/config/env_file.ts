import { Buffer } from "node:buffer";
import { existsSync } from "node:fs";
import { decodeFile } from "../decode_file.ts";
import { ConfigError } from "./problems.ts";

const ENV_FILE = ".env";

/**
 * The text of `.env`, if there is one that `--env-file` would misread: Deno takes only UTF-8 with no
 * byte-order mark, and a lone carriage return does not end its lines.
 *
 * @throws {ConfigError} if the file cannot be decoded.
 */
export function misreadEnvFile(): string | undefined {
  if (!existsSync(ENV_FILE)) return undefined;
  try {
    // Reading a pipe, as password managers mount here, would leave nothing for Deno.
    if (!Deno.statSync(ENV_FILE).isFile) return undefined;
    const bytes = Deno.readFileSync(ENV_FILE);
    const text = decodeFile(bytes).replace(/\r(?!\n)/g, "\n");
    return Buffer.from(text).equals(bytes) ? undefined : text;
  } catch (error) {
    const message = `cannot be read: ${(error as Error).message}`;
    throw new ConfigError([{ path: ENV_FILE, message }]);
  }
}

/**
 * Sets the variables of a `.env` that `--env-file` would misread, unless they are set already. Deno
 * parses a clean copy, since no other parser has its rules for quotes and `$`.
 *
 * @throws {ConfigError} if the file cannot be decoded.
 */
export function loadMisreadEnvFile(): void {
  const text = misreadEnvFile();
  if (text === undefined) return;
  // A byte-order mark hides the first variable, so `--env-file` expanded its uses to nothing.
  const lost = Object.keys(Deno.env.toObject()).find((name) => /^\ufeff\w+$/.test(name))?.slice(1);
  if (lost && new RegExp(`\\$\\{?${lost}\\b`).test(text)) {
    const message = `has a byte-order mark, which hides ${lost} from the lines that use it. ` +
      "Save it as UTF-8 with no mark.";
    throw new ConfigError([{ path: ENV_FILE, message }]);
  }
  // Only its owner can read a temporary file.
  const copy = Deno.makeTempFileSync();
  try {
    Deno.writeTextFileSync(copy, text);
    const print = "console.log(JSON.stringify(Deno.env.toObject()))";
    const { stdout } = new Deno.Command(Deno.execPath(), {
      args: ["eval", "--no-config", `--env-file=${copy}`, print],
      stderr: "inherit",
    }).outputSync();
    const variables: Record<string, string> = JSON.parse(new TextDecoder().decode(stdout));
    for (const [name, value] of Object.entries(variables)) {
      // Windows has hidden variables such as "=C:", which cannot be set.
      if (/^[^=]+$/.test(name) && !Deno.env.has(name)) Deno.env.set(name, value);
    }
  } finally {
    Deno.removeSync(copy);
  }
}

import { decodeFile } from "../decode_file.ts";
import { type Env, variable } from "./environment.ts";
import type { Problem } from "./problems.ts";

const DEFAULT_FILES = ["gateway.jsonc", "gateway.json"];
const INLINE = /^(\{|\/\/|\/\*)/;

/** The configuration file, if `GATEWAY_CONFIG` names one. */
export function namedConfigFile(env: Env): string | undefined {
  const given = variable(env, "GATEWAY_CONFIG");
  return given === undefined || INLINE.test(given) ? undefined : given;
}

/** Finds and parses the configuration. Gives `undefined`, and a problem, if that fails. */
export async function readDocument(env: Env, problems: Problem[]): Promise<unknown> {
  return (await readSource(env, problems))?.document;
}

interface Source {
  readonly document: unknown;
  readonly text: string;
}

/** As {@link readDocument}, with the text. */
export async function readSource(env: Env, problems: Problem[]): Promise<Source | undefined> {
  const given = variable(env, "GATEWAY_CONFIG");
  if (given !== undefined && INLINE.test(given)) {
    return await parse(given, "GATEWAY_CONFIG", problems);
  }
  // What is no path may be mistyped JSON with secrets in it, so it must not be quoted as a path.
  if (given !== undefined && /["{\n]/.test(given)) {
    const message = "is neither a path nor JSON that begins with {. Remove any quotes around it.";
    problems.push({ path: "GATEWAY_CONFIG", message });
    return undefined;
  }
  const files = given === undefined ? DEFAULT_FILES : [given];
  for (const file of files) {
    try {
      return await parse(decodeFile(await Deno.readFile(file)), file, problems);
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) continue;
      problems.push({ path: file, message: `cannot be read: ${(error as Error).message}` });
      return undefined;
    }
  }
  problems.push({
    path: files[0],
    message:
      'was not found. Create it with "init", or set GATEWAY_CONFIG to a file\'s path or to the JSON.',
  });
  return undefined;
}

/** `deploy` uploads plain JSON, which spares each start the loading of a parser. */
async function parse(text: string, source: string, problems: Problem[]): Promise<Source> {
  const document = plainJson(text) ??
    (await import("./jsonc.ts")).parseDocument(text, source, problems);
  return { document, text };
}

/** Gives `undefined` for all that the full parser might object to. */
function plainJson(text: string): unknown {
  const squeezed = (json: string): string => json.replace(/\s/g, "");
  try {
    const value: unknown = JSON.parse(text);
    // A key that appears twice would be missing from what is written back.
    const isWhole = squeezed(JSON.stringify(value)) === squeezed(text);
    return isWhole && !text.includes("__proto__") ? value : undefined;
  } catch {
    return undefined;
  }
}

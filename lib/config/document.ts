import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { type Env, variable } from "./environment.ts";
import { formatPath, type Problem } from "./problems.ts";

const DEFAULT_FILES = ["gateway.jsonc", "gateway.json"];
const MAX_SYNTAX_PROBLEMS = 10;

/** Finds and parses the configuration. Gives `undefined`, and a problem, if that fails. */
export async function readDocument(env: Env, problems: Problem[]): Promise<unknown> {
  const given = variable(env, "GATEWAY_CONFIG");
  if (given !== undefined && /^(\{|\/\/|\/\*)/.test(given)) {
    return parseDocument(given, "GATEWAY_CONFIG", problems);
  }
  const files = given === undefined ? DEFAULT_FILES : [given];
  for (const file of files) {
    try {
      return parseDocument(decodeFile(await Deno.readFile(file)), file, problems);
    } catch (error) {
      if (error instanceof Deno.errors.NotFound) continue;
      problems.push({ path: file, message: `cannot be read: ${(error as Error).message}` });
      return undefined;
    }
  }
  problems.push({
    // A value that is no path may be mistyped JSON, with secrets in it.
    path: /["{]/.test(files[0]) ? "GATEWAY_CONFIG" : files[0],
    message: "was not found. Create it, or set GATEWAY_CONFIG to a file's path or to the JSON.",
  });
  return undefined;
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeFile(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = littleEndian ? "utf-16le" : bigEndian ? "utf-16be" : "utf-8";
  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text;
  } catch {
    // Reported below: guessing a code page could silently change a name.
  }
  throw new Error("it is neither UTF-8 nor UTF-16. Save it as UTF-8.");
}

/** Parses JSON with comments and trailing commas. */
export function parseDocument(text: string, source: string, problems: Problem[]): unknown {
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true });
  if (tree !== undefined && errors.length === 0) return valueOf(tree, [], problems);
  // One slip sets off several errors on its line, and only the first of them helps.
  const byLine = Map.groupBy(
    errors.slice(0, 100),
    ({ offset }) => text.slice(0, offset).split("\n").length,
  );
  for (const [line, [{ error, offset }]] of [...byLine].slice(0, MAX_SYNTAX_PROBLEMS)) {
    const column = offset - text.lastIndexOf("\n", offset - 1);
    const words = printParseErrorCode(error).replace(/\B[A-Z]/g, " $&").toLowerCase();
    const hint = /['‘’“”]/.test(text[offset] ?? "") ? ' Use straight double quotes (").' : "";
    problems.push({
      path: `${source}:${line}:${column}`,
      message: `is not JSON: ${words}.${hint}`,
    });
  }
  return undefined;
}

function valueOf(node: Node, path: readonly (string | number)[], problems: Problem[]): unknown {
  const children = node.children ?? [];
  if (node.type === "array") {
    return children.map((child, index) => valueOf(child, [...path, index], problems));
  }
  if (node.type !== "object") return node.value;
  const members = new Map<string, unknown>();
  for (const [{ value: key }, value] of children.map((property) => property.children ?? [])) {
    if (members.has(key)) {
      problems.push({ path: formatPath([...path, key]), message: "appears twice. Keep one." });
    }
    members.set(key, valueOf(value, [...path, key], problems));
  }
  return Object.fromEntries(members);
}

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
  // What is no path may be mistyped JSON with secrets in it, so it must not be quoted as a path.
  if (given !== undefined && /["{\n]/.test(given)) {
    const message = "is neither a path nor JSON that begins with {. Remove any quotes around it.";
    problems.push({ path: "GATEWAY_CONFIG", message });
    return undefined;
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
    path: files[0],
    message:
      'was not found. Create it with "init", or set GATEWAY_CONFIG to a file\'s path or to the JSON.',
  });
  return undefined;
}

/** Decodes UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeFile(bytes: Uint8Array): string {
  const [first, second] = bytes;
  const littleEndian = (first === 0xff && second === 0xfe) || (first !== 0 && second === 0);
  const bigEndian = (first === 0xfe && second === 0xff) || (first === 0 && second !== 0);
  const encoding = littleEndian ? "utf-16le" : bigEndian ? "utf-16be" : "utf-8";
  const text = new TextDecoder(encoding).decode(bytes);
  // Guessing a code page could silently change a name.
  const damage = text.search(/[\0\ufffd]/);
  if (damage === -1) return text;
  throw new Error(`line ${lineAt(text, damage)} is neither UTF-8 nor UTF-16. Save it as UTF-8.`);
}

function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

/** The fix for a syntax error, where the character at fault gives the cause away. */
function hintFor(character = ""): string {
  if (/['‘’“”]/.test(character)) return ' Use straight double quotes (").';
  if (character === "`") return " Remove the ``` lines around it.";
  if (character === "#") return " Begin a comment with //.";
  if (/[^\S \t\r\n]|\u200b/.test(character)) return " Replace the special space with a plain one.";
  return "";
}

/** Parses JSON with comments and trailing commas. */
export function parseDocument(text: string, source: string, problems: Problem[]): unknown {
  if (text.trim() === "") {
    problems.push({ path: source, message: 'is empty. Begin with { "mcpServers": {} }.' });
    return undefined;
  }
  const errors: ParseError[] = [];
  const tree = parseTree(text, errors, { allowTrailingComma: true });
  if (tree !== undefined && errors.length === 0) return valueOf(tree, [], problems);
  // One slip sets off several errors on its line, and only the first of them helps.
  const byLine = Map.groupBy(errors.slice(0, 100), ({ offset }) => lineAt(text, offset));
  for (const [line, [{ error, offset }]] of [...byLine].slice(0, MAX_SYNTAX_PROBLEMS)) {
    const column = offset - text.lastIndexOf("\n", offset - 1);
    const words = printParseErrorCode(error).replace(/\B[A-Z]/g, " $&").toLowerCase();
    problems.push({
      path: `${source}:${line}:${column}`,
      message: `is not JSON: ${words}.${hintFor(text[offset])}`,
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
    if (key === "__proto__") {
      // The schema would pass over it in silence.
      problems.push({ path: formatPath([...path, key]), message: "cannot be a key. Remove it." });
      continue;
    }
    members.set(key, valueOf(value, [...path, key], problems));
  }
  return Object.fromEntries(members);
}

import { type Node, type ParseError, parseTree, printParseErrorCode } from "jsonc-parser";
import { formatPath, type Problem } from "./problems.ts";

const MAX_SYNTAX_PROBLEMS = 10;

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
  // One mistake causes several errors on its line, and only the first of them helps.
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
      // The schema would silently ignore it.
      problems.push({ path: formatPath([...path, key]), message: "cannot be a key. Remove it." });
      continue;
    }
    members.set(key, valueOf(value, [...path, key], problems));
  }
  return Object.fromEntries(members);
}

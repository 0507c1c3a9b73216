import { createScanner, findNodeAtLocation, parseTree } from "jsonc-parser";
import type { JsonObject } from "../../base/json.ts";
import { documentOf, withSetting } from "../revisions/document_text.ts";
import { backendLines } from "./config_text.ts";
import type { ProbedBackend } from "./probe_draft.ts";

/** A configuration's text with more backends at the end of `mcpServers`. All else stays. */
export function withBackends(
  { name, text }: { name: string; text: string },
  backends: readonly ProbedBackend[],
): string {
  if (name.endsWith(".jsonc")) return withLines(text, backends.flatMap(backendLines));
  // Other programs may read a .json file, so it gets no comments.
  return Object.entries(entriesOf(backends))
    .reduce((result, [key, entry]) => withSetting(result, ["mcpServers", key], entry), text);
}

/** The entries of `mcpServers` that are written for these backends. */
export function entriesOf(backends: readonly ProbedBackend[]): JsonObject {
  return documentOf(`{\n${backends.flatMap(backendLines).join("\n")}\n}`);
}

function withLines(text: string, lines: readonly string[]): string {
  const servers = findNodeAtLocation(parseTree(text)!, ["mcpServers"]);
  if (servers?.type !== "object") return withLines(withSetting(text, ["mcpServers"], {}), lines);
  const last = servers.children?.at(-1);
  const membersEnd = last ? last.offset + last.length : servers.offset + 1;
  const close = servers.offset + servers.length - 1;
  const tail = text.slice(membersEnd, close);
  const comma = last && !beginsWithComma(tail) ? "," : "";
  const newline = text.includes("\r\n") ? "\r\n" : "\n";
  const lineStart = text.lastIndexOf("\n", servers.offset) + 1;
  const indent = /^[ \t]*/.exec(text.slice(lineStart))![0];
  return [
    text.slice(0, membersEnd) + comma + tail.trimEnd(),
    ...lines.map((line) => indent + (indent || "  ") + line),
    indent + text.slice(close),
  ].join(newline);
}

/** Spaces and comments do not count. */
function beginsWithComma(text: string): boolean {
  const scanner = createScanner(text, true);
  scanner.scan();
  return text[scanner.getTokenOffset()] === ",";
}

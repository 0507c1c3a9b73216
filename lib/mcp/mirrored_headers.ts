import { Buffer } from "node:buffer";
import { type JsonObject, memberOf, numberOf } from "../base/json.ts";
import type { Invocation } from "./envelope.ts";
import { ERROR_CODES, RpcError } from "./errors.ts";

// MCP 2026-07-28, Streamable HTTP, "Request Metadata": parts of the body are repeated in headers.

/** A tool's argument that its schema marks with `x-mcp-header`. */
export interface MirroredParameter {
  readonly header: string;
  readonly path: readonly string[];
}

const NAMED_BY: ReadonlyMap<string, string> = new Map([
  ["tools/call", "name"],
  ["prompts/get", "name"],
  ["resources/read", "uri"],
  ["tasks/get", "taskId"],
  ["tasks/update", "taskId"],
  ["tasks/cancel", "taskId"],
]);

const DECIMAL = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
const SENTINEL = /^=\?base64\?(.*)\?=$/s;

export function encodeHeaderValue(text: string): string {
  const isPlain = /^[\x20-\x7e]*$/.test(text) && text.trim() === text && !SENTINEL.test(text);
  return isPlain ? text : `=?base64?${Buffer.from(text).toString("base64")}?=`;
}

/** The text that a header stands for, or `undefined` if it is malformed. */
export function decodeHeaderValue(value: string): string | undefined {
  const encoded = SENTINEL.exec(value)?.[1];
  if (encoded === undefined) return /^[\t\x20-\x7e]*$/.test(value) ? value : undefined;
  const text = Buffer.from(encoded, "base64").toString();
  return Buffer.from(text).toString("base64") === encoded ? text : undefined;
}

function argumentAt(params: JsonObject, path: readonly string[]): unknown {
  return path.reduce(memberOf, params.arguments);
}

/** A primitive as a header spells it. Anything else has no header. */
function textOf(value: unknown): string | undefined {
  if (typeof value === "string" || typeof value === "boolean") return String(value);
  return numberOf(value)?.toString();
}

/** The headers that must accompany a request to a modern backend. */
export function mirrorHeaders(
  { method, params }: Invocation,
  parameters: readonly MirroredParameter[] = [],
): Record<string, string> {
  const headers: Record<string, string> = { "mcp-method": method };
  const name = params[NAMED_BY.get(method) ?? ""];
  if (NAMED_BY.has(method) && typeof name === "string") {
    headers["mcp-name"] = encodeHeaderValue(name);
  }
  for (const { header, path } of parameters) {
    const text = textOf(argumentAt(params, path));
    if (text !== undefined) headers[header] = encodeHeaderValue(text);
  }
  return headers;
}

export function headerMismatch(header: string, value: string | null): RpcError {
  const fault = value === null ? "is missing" : "does not match the request's body";
  return new RpcError(ERROR_CODES.headerMismatch, `The ${header} header ${fault}`, { status: 400 });
}

function checkHeader(headers: Headers, header: string, expected: unknown): void {
  const value = headers.get(header);
  if (value === null && textOf(expected) === undefined) return;
  const text = value === null ? undefined : decodeHeaderValue(value);
  const number = numberOf(expected);
  const matches = text !== undefined &&
    (number === undefined ? text === textOf(expected) : DECIMAL.test(text) && +text === number);
  if (!matches) throw headerMismatch(header, value);
}

/** Checks `Mcp-Method` and `Mcp-Name` against the body. */
export function checkStandardHeaders(headers: Headers, { method, params }: Invocation): void {
  const claimed = headers.get("mcp-method");
  if (claimed !== method) throw headerMismatch("Mcp-Method", claimed);
  const member = NAMED_BY.get(method);
  if (member !== undefined) checkHeader(headers, "Mcp-Name", params[member]);
}

/** Checks a call's `Mcp-Param-*` headers against its arguments. */
export function checkParameterHeaders(
  headers: Headers,
  { params }: Invocation,
  parameters: readonly MirroredParameter[],
): void {
  for (const { header, path } of parameters) checkHeader(headers, header, argumentAt(params, path));
}

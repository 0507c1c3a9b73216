import { printable } from "../base/printable.ts";
import type { NamedEvent } from "./event.ts";

const COLUMNS = [
  "time",
  "action",
  "outcome",
  "user",
  "userId",
  "tenant",
  "client",
  "address",
  "backend",
  "tool",
  "risk",
  "input",
  "durationMs",
  "responseBytes",
  "credits",
  "shadow",
  "detail",
  "count",
  "traceId",
  "clientName",
  "guardrails",
] as const satisfies (keyof NamedEvent)[];

/**
 * Where a spreadsheet could begin a formula: at the start of a cell, or after a semicolon, at which
 * it divides cells in much of the world whatever the quotes say. Full-width signs count too.
 */
const FORMULA = /(^|;)(?=[\s"]*[=+\-@\uFF1D\uFF0B\uFF0D\uFF20])/g;

/** Without the byte order mark, Excel does not read the file as UTF-8. */
export const CSV_HEADER = `\uFEFF${COLUMNS.join()}\r\n`;

function cellOf(value: string | number | undefined): string {
  if (typeof value !== "string") return String(value ?? "");
  return `"${printable(value).replace(FORMULA, "$1'").replaceAll('"', '""')}"`;
}

/** One line of RFC 4180, in which no text can become a formula or another line. */
export function csvRow(event: Partial<NamedEvent>): string {
  return `${COLUMNS.map((column) => cellOf(event[column])).join()}\r\n`;
}

import { AdminError } from "../../base/admin_error.ts";
import { withLivePart } from "../../base/config/live_keys.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { documentOf, rewritten } from "../revisions/document_text.ts";
import { MAX_TEXT_BYTES } from "../revisions/records.ts";
import type { Revision } from "../revisions/stored_revisions.ts";
import { UsageError } from "./command.ts";

export const BASE_FLAG = {
  value: "REVISION",
  help: "Refuse unless this revision is still the one in force",
} as const;

export async function readConfigFile(path: string): Promise<string> {
  let text: string;
  try {
    if ((await Deno.stat(path)).size > MAX_TEXT_BYTES) {
      throw new Error(`it is larger than ${MAX_TEXT_BYTES} bytes`);
    }
    text = decodeFile(await Deno.readFile(path));
  } catch (error) {
    if (error instanceof Deno.errors.NotFound) {
      throw new AdminError("not_found", `${path} does not exist`);
    }
    throw new AdminError("invalid", `${path} cannot be read: ${(error as Error).message}`);
  }
  // So that a syntax error names the file.
  documentOf(text, path);
  return text;
}

/** `text`, with the settings that need a restart put back as they are in `current`. */
export function onlyLive(text: string, current: Revision): string {
  return rewritten(text, withLivePart(current.document, documentOf(text)));
}

export function readRevisionNumber(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new UsageError('A revision is a number, as "config history" shows it');
}

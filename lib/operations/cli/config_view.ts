import { AdminError } from "../../base/admin_error.ts";
import { withLivePart } from "../../base/config/live_keys.ts";
import { decodeFile } from "../../base/decode_file.ts";
import { memberOf, objectOf } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import { changedValues, isSame, type ShownChange } from "../revisions/changes.ts";
import { documentOf, rewritten } from "../revisions/document_text.ts";
import { MAX_TEXT_BYTES } from "../revisions/records.ts";
import { deployedDocument, restartNeeds } from "../revisions/restart_needs.ts";
import type { Applied, Candidate } from "../revisions/revisions.ts";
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

export function readRevisionNumber(text: string): number {
  if (/^\d{1,9}$/.test(text)) return Number(text);
  throw new UsageError('A revision is a number, as "config history" shows it');
}

export function changeLines(changes: readonly ShownChange[]): string[] {
  return changes.flatMap((change) => {
    const { removed, added } = changedValues(change);
    return [
      `${change.setting} (${change.kind})`,
      ...removed.map((json) => `  - ${json}`),
      ...added.map((json) => `  + ${json}`),
    ];
  });
}

/** Names the changed backends that a running gateway may be unable to serve. */
export async function restartLines({ base, text }: Candidate, store: Store): Promise<string[]> {
  const deployed = await deployedDocument(store);
  if (deployed === undefined) return [];
  const before = base.document.mcpServers;
  return Object.entries(objectOf(documentOf(text).mcpServers)).flatMap(([name, entry]) => {
    const needs = isSame(memberOf(before, name), entry) ? [] : restartNeeds(entry, deployed);
    if (needs.length === 0) return [];
    return `${name} needs ${needs.join(" and ")}, which a gateway gets only as it starts. ` +
      "If it lacks that, add the backend to its file and restart it.";
  });
}

export function appliedLine({ revision, changes }: Applied): string {
  return changes.length === 0
    ? `Nothing differs from revision ${revision}.`
    : `Revision ${revision} is in force, on every instance within 5 seconds.`;
}

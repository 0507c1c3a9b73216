import { memberOf, objectOf } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import { changedValues, isSame, type ShownChange } from "../revisions/changes.ts";
import { documentOf } from "../revisions/document_text.ts";
import { deployedDocument, restartNeeds } from "../revisions/restart_needs.ts";
import type { Applied, Candidate } from "../revisions/revisions.ts";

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

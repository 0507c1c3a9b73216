import type { Actor } from "../../audit/event.ts";
import { type JsonObject, objectOf } from "../../base/json.ts";
import { isSame } from "../revisions/changes.ts";
import { withSetting } from "../revisions/document_text.ts";
import { deployedDocument, restartNeeds } from "../revisions/restart_needs.ts";
import type { OperatorServices } from "../services.ts";

/** What became of the backends that `init` added to the file of a running gateway. */
export interface LiveAddition {
  /** The backends that the gateway now serves. */
  readonly applied: readonly string[];
  /** What the operator must do about the others. */
  readonly chores: readonly string[];
}

/**
 * Adds these entries of `mcpServers` to the revision in force, so that other live changes stay and
 * the file's other edits wait. Gives `undefined` if no gateway has started on this database.
 */
export async function addToRunningGateway(
  entries: JsonObject,
  { store, revisions: open }: Pick<OperatorServices, "store" | "revisions">,
  actor: Actor,
): Promise<LiveAddition | undefined> {
  const deployed = await deployedDocument(store);
  if (deployed === undefined) return undefined;
  const revisions = await open();
  const current = await revisions.current();
  const served = objectOf(current.document.mcpServers);
  const applied: string[] = [];
  const chores: string[] = [];
  let { text } = current;
  for (const [name, entry] of Object.entries(entries)) {
    const needs = restartNeeds(entry, deployed);
    if (Object.hasOwn(served, name) && !isSame(served[name], entry)) {
      chores.push(`Rename or remove ${name} in the file: the gateway serves another of that name.`);
    } else if (needs.length > 0) {
      chores.push(`Restart the gateway for ${name}, which needs ${needs.join(" and ")}.`);
    } else {
      text = withSetting(text, ["mcpServers", name], entry);
      applied.push(name);
    }
  }
  if (applied.length > 0) await revisions.apply(text, current.number, { actor, as: "operator" });
  return { applied, chores };
}

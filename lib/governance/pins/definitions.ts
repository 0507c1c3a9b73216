import { createHash } from "node:crypto";
import { canonicalJson, type JsonObject } from "../../base/json.ts";

export const PIN_KINDS = ["tool", "prompt", "instructions", "skill", "page"] as const;
export type PinKind = typeof PIN_KINDS[number];

/** Something of a backend that is pinned, by the backend's own name or URI. Instructions have none. */
export interface EntryName {
  readonly kind: PinKind;
  readonly name: string;
}

/** One version of an entry's definition. */
export interface DefinitionVersion extends EntryName {
  /** Canonical JSON. */
  readonly text: string;
  readonly fingerprint: string;
}

/** SHA-256 in hex, at full length: a backend could find two definitions that share a short hash. */
export function digestOf(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

function isUri(kind: PinKind): boolean {
  return kind === "skill" || kind === "page";
}

/** Every field counts, because the gateway relays every field and cannot know which a host shows. */
export function definitionOf({ kind, name }: EntryName, definition: JsonObject): DefinitionVersion {
  const text = canonicalJson(
    kind === "instructions" ? definition : { ...definition, [isUri(kind) ? "uri" : "name"]: name },
  );
  return { kind, name, text, fingerprint: digestOf(`${kind}\n${text}`) };
}

/** An entry as the command line's operand and flag. A name that a shell would interpret is left out. */
export function operandOf(backend: string, { kind, name }: EntryName): string {
  if (kind === "instructions") return `${backend} --instructions`;
  const safe = (isUri(kind) ? /^[\w:./-]{1,128}$/ : /^[\w./-]{1,64}$/).test(name) ? name : "NAME";
  return `${backend}.${safe}${kind === "tool" ? "" : ` --${kind}`}`;
}

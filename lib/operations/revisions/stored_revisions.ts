import { AdminError } from "../../base/admin_error.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Store } from "../../base/store/mod.ts";
import { documentOf } from "./document_text.ts";
import { REVISIONS, unpackText } from "./records.ts";

/** A revision's content. It may hold secrets that the file wrote out: see `withoutSecrets`. */
export interface Revision {
  readonly number: number;
  /** A whole configuration file, with its comments. */
  readonly text: string;
  /** `text`, parsed. References are not expanded. */
  readonly document: JsonObject;
  readonly guarded: readonly string[];
}

export async function findRevision(store: Store, number: number): Promise<Revision | undefined> {
  const stored = await store.get(REVISIONS, [number]);
  if (stored === undefined) return undefined;
  const text = await unpackText(stored);
  return { number, text, document: documentOf(text), guarded: stored.guarded };
}

/** @throws {AdminError} if it never existed, or is no longer kept. */
export async function readRevision(store: Store, number: number): Promise<Revision> {
  const revision = Number.isSafeInteger(number) ? await findRevision(store, number) : undefined;
  if (revision) return revision;
  throw new AdminError("not_found", `There is no revision ${number}`);
}

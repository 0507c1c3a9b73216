import type { AuditFacts } from "../../audit/event.ts";
import { sha256 } from "../../base/crypto/hash.ts";
import type { RecordId, Table } from "../../base/store/mod.ts";
import type { DefinitionVersion, EntryName } from "./definitions.ts";
import type { TextRef } from "./texts.ts";

/** A list that a first catalog may lack, and that is then trusted when it is first seen. */
export type LateList = "skills" | "resources";

/** A backend's summary record. Once it exists, its tools are no longer trusted on first use. */
export interface PinHead {
  /** Raised whenever an approval changes. An instance reloads only when it differs. */
  readonly version: number;
  readonly pinnedAt: number;
  /** The first catalog: its fingerprints, and its whole definitions, which only a diff needs. */
  readonly fingerprints: TextRef;
  readonly forms: TextRef;
  /** Which of the lists that can join the first catalog later have done so. */
  readonly lists?: readonly LateList[];
  /** Whether the first catalog holds a skill. */
  readonly hasSkills?: boolean;
  readonly waitingForms: number;
  readonly waitingLength: number;
  /** Whether a limit kept a definition from being stored since the last decision. */
  readonly overflowed?: boolean;
}

export interface StoredDefinition {
  readonly fingerprint: string;
  readonly text: TextRef;
  /** When it was first seen or, once approved, when that was. */
  readonly at: number;
}

/** What has happened to one entry since the first catalog. */
export interface PinEntry extends EntryName {
  readonly approved: readonly StoredDefinition[];
  readonly waiting: readonly StoredDefinition[];
  /** The fingerprint of its definition in the first catalog, if that was withdrawn. */
  readonly withdrawn?: string;
  /** Set once a page's content has been trusted on first use, which happens only once. */
  readonly wasRead?: boolean;
  readonly overflowed?: boolean;
}

/** By backend. */
export const HEADS: Table<PinHead> = { name: "pin", version: 1, changesRarely: true };
/** By backend, and hash of kind and name. */
export const ENTRIES: Table<PinEntry> = { name: "pin_entry", version: 1 };

export function entryId(backend: string, { kind, name }: EntryName): RecordId {
  return [backend, sha256(`${kind} ${name}`)];
}

export function blankEntry({ kind, name }: EntryName): PinEntry {
  return { kind, name, approved: [], waiting: [] };
}

/** An entry's definition in the first catalog, unless that was withdrawn. */
export function originalDefinitions(
  first: readonly DefinitionVersion[],
  entry: PinEntry,
): DefinitionVersion[] {
  return first.filter(({ kind, name, fingerprint }) =>
    kind === entry.kind && name === entry.name && fingerprint !== entry.withdrawn
  );
}

/** The fields by which an audit event names a definition. */
export function definitionFacts(
  backend: string,
  { kind, name, fingerprint }: EntryName & { fingerprint: string },
): Pick<AuditFacts, "backend" | "tool" | "detail"> {
  return { backend, tool: name.slice(0, 200) || undefined, detail: `${kind} ${fingerprint}` };
}

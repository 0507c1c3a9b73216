import type { BackendConfig } from "../../base/config/mod.ts";
import { type DiffLine, nearestDiff, withVisibleCharacters } from "../../governance/pins/diff.ts";
import type { DefinitionVersion, EntryName } from "../../governance/pins/definitions.ts";
import {
  ENTRIES,
  HEADS,
  originalDefinitions,
  type PinEntry,
  type PinHead,
} from "../../governance/pins/records.ts";
import { findText, readJson } from "../../governance/pins/texts.ts";
import type { Store, Table } from "../../base/store/mod.ts";

/** By backend: the waiting definitions that the command line showed last. */
export const SHOWN_DEFINITIONS: Table<string[]> = { name: "pin_shown", version: 1 };

/** A definition's `name` is the backend's text; `label` is the same with nothing hidden in it. */
export interface DefinitionReport extends EntryName {
  readonly label: string;
  readonly fingerprint: string;
  /** ISO 8601: when it was first seen, or approved. */
  readonly since: string;
}

export interface PendingReport extends DefinitionReport {
  /** The nearest approved definition. Absent for a new entry. */
  readonly against?: string;
  readonly diff: readonly DiffLine[];
  /** Set, with an empty `diff`, if a text was too long to compare. */
  readonly isTooLong?: true;
}

export interface PinReport {
  readonly backend: string;
  readonly pin: BackendConfig["pin"];
  /** Absent until the gateway has seen a catalog. */
  readonly pinnedAt?: string;
  readonly approved: readonly DefinitionReport[];
  readonly waiting: readonly PendingReport[];
  /** Whether the backend is over the limit on pending definitions. */
  readonly overflowed: boolean;
}

export function definitionReport(
  { kind, name }: EntryName,
  fingerprint: string,
  at: number,
): DefinitionReport {
  return {
    kind,
    name,
    label: withVisibleCharacters(name),
    fingerprint,
    since: new Date(at).toISOString(),
  };
}

export function readFirstDefinitions(
  store: Store,
  backend: string,
  head: PinHead,
): Promise<DefinitionVersion[]> {
  return readJson<DefinitionVersion[]>(store, backend, head.forms);
}

/**
 * The entry's waiting definitions, each with its diff. One whose text is gone cannot be reviewed.
 */
export async function reviewEntry(
  store: Store,
  backend: string,
  { entry, first, maxLength = Infinity }: {
    entry: PinEntry;
    first: readonly DefinitionVersion[];
    maxLength?: number;
  },
): Promise<PendingReport[]> {
  if (entry.waiting.length === 0) return [];
  const approved: Pick<DefinitionVersion, "fingerprint" | "text">[] = originalDefinitions(
    first,
    entry,
  );
  for (const { fingerprint, text: ref } of entry.approved) {
    const text = await findText(store, backend, ref);
    if (text !== undefined) approved.push({ fingerprint, text });
  }
  const reports: PendingReport[] = [];
  for (const { fingerprint, text: ref, at } of entry.waiting) {
    const text = await findText(store, backend, ref);
    if (text === undefined) continue;
    const isTooLong = [{ text }, ...approved].some((definition) =>
      definition.text.length > maxLength
    );
    const comparison = isTooLong ? { diff: [], isTooLong } : nearestDiff(approved, text);
    reports.push({ ...definitionReport(entry, fingerprint, at), ...comparison });
  }
  return reports;
}

/** What is approved of a backend, and what waits. Changes nothing. */
export async function reviewPins(
  store: Store,
  backend: string,
  pin: BackendConfig["pin"],
): Promise<PinReport> {
  const head = await store.get(HEADS, backend);
  if (head === undefined) return { backend, pin, approved: [], waiting: [], overflowed: false };
  const first = await readFirstDefinitions(store, backend, head);
  const rows = store.scan(ENTRIES, { prefix: [backend] });
  const entries = await Array.fromAsync(rows, ({ value }) => value);
  const withdrawn = new Set(entries.map((entry) => entry.withdrawn));
  const approved = first.filter(({ fingerprint }) => !withdrawn.has(fingerprint))
    .map((definition) => definitionReport(definition, definition.fingerprint, head.pinnedAt));
  const waiting: PendingReport[] = [];
  for (const entry of entries) {
    approved.push(
      ...entry.approved.map(({ fingerprint, at }) => definitionReport(entry, fingerprint, at)),
    );
    waiting.push(...await reviewEntry(store, backend, { entry, first }));
  }
  return {
    backend,
    pin,
    pinnedAt: new Date(head.pinnedAt).toISOString(),
    approved: approved.sort(byEntry),
    waiting: waiting.sort(byEntry),
    overflowed: [head, ...entries].some(({ overflowed }) => overflowed),
  };
}

function byEntry(a: DefinitionReport, b: DefinitionReport): number {
  return a.kind.localeCompare(b.kind) || a.label.localeCompare(b.label);
}

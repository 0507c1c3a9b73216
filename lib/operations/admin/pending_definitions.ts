import type { EntryName } from "../../governance/pins/definitions.ts";
import {
  blankEntry,
  ENTRIES,
  entryId,
  HEADS,
  originalDefinitions,
  type PinEntry,
} from "../../governance/pins/records.ts";
import type { Store } from "../../base/store/mod.ts";
import {
  definitionReport,
  type PendingReport,
  readFirstDefinitions,
  reviewEntry,
} from "./pin_review.ts";

/** Comparing longer definitions would hold up other requests. The command line compares any. */
const MAX_COMPARED_LENGTH = 256 * 1024;

/** A definition that waits for review. Its `diff` is empty if its text is lost or too long. */
export interface PendingDefinition extends PendingReport {
  readonly backend: string;
}

export interface PendingDefinitions {
  readonly total: number;
  readonly definitions: readonly PendingDefinition[];
  /** The backends that are over the limit on pending definitions. */
  readonly overflowed: readonly string[];
}

/** A page of what waits at `backends`. Only the definitions on it are read and compared. */
export async function readPendingDefinitions(
  store: Store,
  backends: readonly string[],
  { skip, limit }: { skip: number; limit: number },
): Promise<PendingDefinitions> {
  const states = await Promise.all(backends.map(async (backend) => {
    const head = await store.get(HEADS, backend);
    const rows = head?.waitingForms ? store.scan(ENTRIES, { prefix: [backend] }) : [];
    return { backend, head, entries: await Array.fromAsync(rows, ({ value }) => value) };
  }));
  const all = states.flatMap((state) =>
    state.entries.flatMap((entry) =>
      entry.waiting.map((definition) => ({ state, entry, definition }))
    )
  );
  const definitions: PendingDefinition[] = [];
  const onPage = Map.groupBy(all.slice(skip, skip + limit), ({ state }) => state);
  for (const [{ backend, head }, waiting] of onPage) {
    const first = head ? await readFirstDefinitions(store, backend, head) : [];
    for (const { entry, definition } of waiting) {
      const alone: PinEntry = { ...entry, waiting: [definition] };
      const [report] = await reviewEntry(store, backend, {
        entry: alone,
        first,
        maxLength: MAX_COMPARED_LENGTH,
      });
      definitions.push({
        backend,
        ...report ??
          { ...definitionReport(entry, definition.fingerprint, definition.at), diff: [] },
      });
    }
  }
  const overflowed = states
    .filter(({ head, entries }) => head?.overflowed || entries.some((one) => one.overflowed));
  return { total: all.length, definitions, overflowed: overflowed.map(({ backend }) => backend) };
}

/**
 * How many definitions of an entry are approved, and how many wait. `undefined` if nothing is
 * pinned.
 */
export async function countDefinitions(
  store: Store,
  backend: string,
  wanted: EntryName,
): Promise<{ approved: number; waiting: number } | undefined> {
  const head = await store.get(HEADS, backend);
  if (head === undefined) return undefined;
  const entry = await store.get(ENTRIES, entryId(backend, wanted)) ?? blankEntry(wanted);
  const original = originalDefinitions(await readFirstDefinitions(store, backend, head), entry);
  return { approved: original.length + entry.approved.length, waiting: entry.waiting.length };
}

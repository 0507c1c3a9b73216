import type { Audit } from "../../audit/audit.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Clock } from "../../base/clock.ts";
import { livePart, withLivePart } from "../../base/config/live_keys.ts";
import { ConfigError, type Settings } from "../../base/config/mod.ts";
import type { JsonObject } from "../../base/json.ts";
import type { Entry, Store } from "../../base/store/mod.ts";
import { newTraceId } from "../../base/trace_id.ts";
import { shownChanges, summaryOf } from "./changes.ts";
import { guardedAfter } from "./destinations.ts";
import { documentOf, rewritten } from "./document_text.ts";
import { mergeDocuments } from "./merge.ts";
import {
  DEPLOYED_FILE,
  fileDigest,
  HEAD,
  type Head,
  headAfterDeployment,
  packText,
  putRevision,
  REVISIONS,
  textOf,
  unpackText,
} from "./records.ts";
import { findRevision, readRevision, type Revision } from "./stored_revisions.ts";

type File = Settings["file"];

const CONFLICT = "was changed both in this file and by a live change. To keep the live value, " +
  'copy it from "config export" into the file. To keep the file\'s, run ' +
  '"config apply FILE --live-only", which replaces all live changes.';

/** The revision that deploying `file` would make. @throws {ConfigError} if they conflict. */
export async function mergedWithFile(store: Store, head: Head, file: File): Promise<Revision> {
  const own = livePart(file.document);
  const [current, base] = await Promise.all([
    readRevision(store, head.revision),
    mergeBase(store, head, own),
  ]);
  const before = livePart(current.document);
  const { document: after, conflicts } = mergeDocuments({ base, file: own, live: before });
  if (conflicts.length > 0) {
    throw new ConfigError(conflicts.map((path) => ({ path, message: CONFLICT })));
  }
  const document = withLivePart(file.document, after);
  return {
    number: head.revision + 1,
    text: rewritten(textOf(file), document),
    document,
    guarded: guardedAfter({
      before,
      after,
      guarded: current.guarded,
      isByEditor: false,
      file: own,
    }),
  };
}

/**
 * The live settings against which a file's changes are found: those of the last deployed file. A
 * file that has been a revision since then brings no change, so it cannot undo a later rollback.
 */
async function mergeBase(store: Store, head: Head, own: JsonObject): Promise<JsonObject> {
  const liveSettings = async (stored: { packedText: string }): Promise<JsonObject> =>
    livePart(documentOf(await unpackText(stored)));
  const newestFirst = store.scan(REVISIONS, { reverse: true, after: [head.revision + 1] });
  for await (const { value: revision } of newestFirst) {
    if (revision.source === "file") break;
    if (shownChanges(await liveSettings(revision), own).length === 0) return own;
  }
  const deployed = await store.get(DEPLOYED_FILE, []);
  return deployed ? await liveSettings(deployed) : {};
}

/** Stores what {@link mergedWithFile} gave. Gives `false` if the head has changed since. */
export async function storeMerged(
  { entry, merged, file }: { entry: Entry<Head>; merged: Revision; file: File },
  { store, clock, audit }: { store: Store; clock: Clock; audit: Audit },
): Promise<boolean> {
  const { number, guarded } = merged;
  const [previous, packedText, packedFile] = await Promise.all([
    readRevision(store, number - 1),
    packText(merged.text),
    packText(textOf(file)),
  ]).catch((error) => {
    if (!(error instanceof AdminError)) throw error;
    throw new ConfigError([{ path: "(top level)", message: error.message }]);
  });
  const at = clock.now();
  const summary = summaryOf(shownChanges(livePart(previous.document), livePart(merged.document)));
  const value = headAfterDeployment(entry.value, { digest: fileDigest(file.document), number, at });
  const transaction = store.transaction().check(entry).put(HEAD, [], { value })
    .put(DEPLOYED_FILE, [], { value: { packedText: packedFile } });
  const info = { number, at, author: "file", source: "file", summary } as const;
  if (!await putRevision(transaction, { ...info, packedText, guarded }).commit()) return false;
  const detail = `revision ${number}: ${summary}`;
  audit.record({ traceId: newTraceId(at), action: "config.deploy", outcome: "success", detail });
  return true;
}

/**
 * What an instance with this file serves. If a newer file has replaced it, that is what it served
 * then, with the live changes since: the newer file's settings may need that deployment's variables.
 */
export async function revisionFor(store: Store, head: Head, file: File): Promise<Revision> {
  const current = await readRevision(store, head.revision);
  const replacedBy = head.replaced[fileDigest(file.document)]?.revision;
  if (replacedBy === undefined) return current;
  const [replacement, served] = await Promise.all([
    findRevision(store, replacedBy),
    replacedBy === 0 ? { ...file, guarded: [] } : findRevision(store, replacedBy - 1),
  ]);
  if (replacement === undefined || served === undefined) return current;
  const own = livePart(served.document);
  const document = head.lastLive < replacedBy ? own : mergeDocuments({
    base: livePart(replacement.document),
    file: own,
    live: livePart(current.document),
  }).document;
  return { ...current, document, guarded: [...current.guarded, ...served.guarded] };
}

/** How a revision differs from the file, in one line. `undefined` if it does not. */
export function differenceFromFile({ document }: Revision, file: File): string | undefined {
  const changes = shownChanges(livePart(file.document), livePart(document));
  return changes.length === 0 ? undefined : summaryOf(changes);
}

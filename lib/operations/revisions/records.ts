import { Buffer } from "node:buffer";
import { compress, decompress } from "../../base/compression.ts";
import type { Table } from "../../base/store/mod.ts";
import type { Transaction } from "../../base/store/transaction.ts";
import { AdminError } from "../../base/admin_error.ts";
import type { Settings } from "../../base/config/mod.ts";
import type { JsonObject } from "../../base/json.ts";
import { digestOf } from "../renames/names.ts";

/** Older revisions are deleted. */
export const MAX_REVISIONS = 100;
const MAX_REPLACED = 20;
export const MAX_TEXT_BYTES = 1024 * 1024;
/** In base64 this leaves room, in a record of 64 KiB, for the rest of a revision. */
const MAX_PACKED_BYTES = 40 * 1024;

/** Which revision is in force, and which file it rests on. */
export interface Head {
  /** 0 until the first live change. Until then each gateway serves its own file. */
  readonly revision: number;
  /** The last revision that a person made, as opposed to a deployed file. */
  readonly lastLive: number;
  /** The digest of the newest deployed file. */
  readonly file: string;
  /** The files before it, by digest: when each was replaced, and by which revision. */
  readonly replaced: Readonly<Record<string, { readonly at: number; readonly revision: number }>>;
}

export interface RevisionInfo {
  /** Revision 0 is the file as it was before the first live change. */
  readonly number: number;
  readonly at: number;
  readonly author: string;
  readonly source: "file" | "command line" | "console";
  /** The settings that it changed, or the first of them. */
  readonly summary: string;
  /** The revision that it went back to, if it is a rollback. */
  readonly restores?: number;
}

export interface StoredRevision extends RevisionInfo {
  readonly packedText: string;
  /** As `Settings.guarded`. */
  readonly guarded: readonly string[];
}

export const HEAD: Table<Head> = { name: "config_head", version: 1 };
export const REVISIONS: Table<StoredRevision> = { name: "config_revision", version: 1 };
/** The newest deployed file, against which the next one is merged. */
export const DEPLOYED_FILE: Table<{ readonly packedText: string }> = {
  name: "config_file",
  version: 1,
};

/** Adds a revision, and deletes the one that is now too old. */
export function putRevision(transaction: Transaction, value: StoredRevision): Transaction {
  if (value.number >= MAX_REVISIONS) transaction.delete(REVISIONS, [value.number - MAX_REVISIONS]);
  return transaction.put(REVISIONS, [value.number], { value });
}

/** Stores the file on which the first live change will rest. */
export function putFirstRevision(
  transaction: Transaction,
  packedText: string,
  at: number,
): Transaction {
  const info = { number: 0, at, author: "file", source: "file", summary: "the file" } as const;
  return putRevision(transaction, { ...info, packedText, guarded: [] })
    .put(DEPLOYED_FILE, [], { value: { packedText } });
}

/** The head once the file with this digest has become revision `number`. */
export function headAfterDeployment(
  head: Head | undefined,
  { digest, number, at }: { digest: string; number: number; at: number },
): Head {
  const earlier = head ? { ...head.replaced, [head.file]: { at, revision: number } } : {};
  const replaced = Object.entries(earlier).filter(([one]) => one !== digest).slice(-MAX_REPLACED);
  return {
    revision: number,
    lastLive: head?.lastLive ?? 0,
    file: digest,
    replaced: Object.fromEntries(replaced),
  };
}

/** The same for files that differ only in comments, layout and the order of sections. */
export function fileDigest(document: JsonObject): string {
  return digestOf(Object.keys(document).sort().map((key) => [key, document[key]]));
}

export function textOf({ text, document }: Settings["file"]): string {
  return text ?? JSON.stringify(document, null, 2);
}

/** Compressed, a revision is one record and one read. @throws {AdminError} if it is too large. */
export async function packText(text: string): Promise<string> {
  const packed = Buffer.byteLength(text) <= MAX_TEXT_BYTES && await compress(text, "deflate");
  if (packed && Buffer.from(packed, "base64").length <= MAX_PACKED_BYTES) return packed;
  throw new AdminError(
    "invalid",
    `The configuration is too large for a revision, which holds ${MAX_TEXT_BYTES / 1024} KiB of ` +
      `text that compresses to ${MAX_PACKED_BYTES / 1024} KiB. Use patterns in "tools".`,
  );
}

export function unpackText({ packedText }: { packedText: string }): Promise<string> {
  return decompress(packedText, "deflate");
}

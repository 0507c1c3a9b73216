import type { Clock } from "../clock.ts";
import { sealingKeyId } from "../crypto/key_ring.ts";
import { asSealedRecord, BackupEncoder, RESTORE_TABLE } from "./backup_format.ts";
import { pagesOf } from "./pages.ts";
import { hasExpired, splitRecord } from "./record.ts";

/** What a backup holds. */
export interface Backup {
  readonly records: number;
  /** Entries that are no records, and were left out: another program's, or damaged ones. */
  readonly foreign: number;
  /** The master keys that a restore will need. */
  readonly keyIds: readonly string[];
}

export interface BackupHooks {
  readonly write: (text: string) => Promise<void>;
  /** Called after each page of records. */
  readonly onProgress: (records: number) => void;
}

/** Holds one page in memory at a time. A change made meanwhile may or may not be in the backup. */
export async function backUp(
  kv: Deno.Kv,
  { clock, write, onProgress }: BackupHooks & { clock: Clock },
): Promise<Backup> {
  const encoder = new BackupEncoder();
  const keyIds = new Set<string>();
  let records = 0;
  let foreign = 0;
  await write(encoder.head(clock.now()));
  for await (const page of pagesOf(kv)) {
    let text = "";
    for (const { key, value } of page) {
      const record = asSealedRecord(key, value);
      if (record === undefined) foreign++;
      else if (key[0] !== RESTORE_TABLE && !hasExpired(record.header, clock.now())) {
        text += encoder.record(record);
        keyIds.add(sealingKeyId(splitRecord(value).sealed));
        records++;
      }
    }
    await write(text);
    onProgress(records);
  }
  await write(encoder.end());
  return { records, foreign, keyIds: [...keyIds] };
}

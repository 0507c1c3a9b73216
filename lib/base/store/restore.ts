import type { Clock } from "../clock.ts";
import { UnavailableError } from "../errors.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import { backOff } from "./attempt.ts";
import {
  BackupError,
  type BackupSummary,
  readBackup,
  RESTORE_TABLE,
  type SealedRecord,
} from "./backup_format.ts";
import { type Database, MAX_CHECKS } from "./database.ts";
import { pagesOf } from "./pages.ts";
import { decodeRecord, encodeRecord, hasExpired, headerOf } from "./record.ts";
import { expireInOf } from "./transaction.ts";

const MARKER_KEY = [RESTORE_TABLE];
/** Written by any gateway that starts, so they do not count as data. A backup brings its own. */
const START_KEYS: readonly Deno.KvKey[] = [["config_names"], ["config_head"], ["config_file"], [
  "config_revision",
  0,
]];
const MAX_ROUNDS = 50;
/** One check is left for the receipt, without which a repeat could bring back a deleted record. */
const BATCH_SIZE = MAX_CHECKS - 1;

export interface RestoreOptions {
  /** Gives the backup from its start. It is read twice: to verify it, then to write it. */
  readonly read: () => AsyncIterable<Uint8Array>;
  /** Which side wins where both have a record. Without it, the database must be empty. */
  readonly winner?: "database" | "backup";
  /** Also write the records that the keys at hand do not open. */
  readonly allowUnreadable?: boolean;
  /** Make every check, and write nothing. */
  readonly dryRun?: boolean;
  readonly onProgress: (step: "verifying" | "writing", records: number) => void;
}

/** What a restore did, counted over all of its runs. */
export interface Restoration extends BackupSummary, Counts {
  readonly unreadable: number;
  /** How many records an earlier run had dealt with. */
  readonly resumedAfter: number;
}

interface Counts {
  readonly written: number;
  readonly expired: number;
  /** Records of the database that stayed in place of the backup's. */
  readonly kept: number;
}

/** Committed with each batch, so that it is exact however a run ends. */
interface Marker extends Counts {
  readonly sha256: string;
  readonly winner: "database" | "backup";
}

interface Services {
  readonly database: Database;
  readonly keys: KeyRing;
  readonly clock: Clock;
}

/** Nothing is written until the whole backup is verified. A run that is cut short can be repeated. */
export async function restore(
  kv: Deno.Kv,
  options: RestoreOptions & Services,
): Promise<Restoration> {
  const { unreadable, ...summary } = await verify(options);
  let marker = await startingPoint(kv, summary, options);
  const resumedAfter = dealtWith(marker);

  if (!options.dryRun) {
    const { database, winner } = options;
    if (!winner && resumedAfter === 0 && (await database.get(START_KEYS[0])).value !== null) {
      const write = (atomic: Deno.AtomicOperation): void =>
        START_KEYS.forEach((key) => atomic.delete(key));
      await database.commit({ checks: [], write });
    }
    const batch: SealedRecord[] = [];
    let position = 0;
    const again = await readBackup(options.read(), async (record) => {
      if (++position <= resumedAfter || batch.push(record) < BATCH_SIZE) return;
      marker = await writeBatch(batch.splice(0), marker, options);
      options.onProgress("writing", position);
    });
    if (again.sha256 !== summary.sha256) throw new BackupError("The backup changed meanwhile");
    marker = await writeBatch(batch, marker, options);
    await database.commit({ checks: [], write: (atomic) => atomic.delete(MARKER_KEY) });
  }
  const { written, expired, kept } = marker;
  return { ...summary, written, expired, kept, unreadable, resumedAfter };
}

function dealtWith({ written, expired, kept }: Counts): number {
  return written + expired + kept;
}

async function verify(
  { read, keys, clock, allowUnreadable, onProgress }: RestoreOptions & Services,
): Promise<BackupSummary & { unreadable: number }> {
  let records = 0;
  let unreadable = 0;
  let reason: string | undefined;
  const summary = await readBackup(read(), (record) => {
    try {
      decodeRecord(keys, record, clock.now());
    } catch (error) {
      if (!(error instanceof UnavailableError && error.cause instanceof Error)) throw error;
      unreadable++;
      reason ??= error.cause.message;
    }
    onProgress("verifying", ++records);
  });
  if (unreadable === 0 || allowUnreadable) return { ...summary, unreadable };
  throw new BackupError(
    `${unreadable} of ${records} records cannot be opened. ${reason}. List the missing key in ` +
      "GATEWAY_KEY, or pass --allow-unreadable to restore them as they are",
  );
}

async function startingPoint(
  kv: Deno.Kv,
  { sha256 }: BackupSummary,
  { database, keys, clock, winner }: RestoreOptions & Services,
): Promise<Marker> {
  const stored = await database.get(MARKER_KEY);
  const json = stored.value === null ? undefined : decodeRecord(keys, stored, clock.now())?.json;
  const earlier = json === undefined ? undefined : JSON.parse(json) as Marker;
  if (earlier?.sha256 === sha256 && (winner ?? earlier.winner) === earlier.winner) return earlier;
  if (winner === undefined && !await isEmpty(kv, clock)) {
    const state = earlier ? "holds a part of another backup" : "is not empty";
    throw new BackupError(
      `The database ${state}. Use an empty one, or say who wins where both have a record: ` +
        "--merge for the database, --overwrite for the backup",
    );
  }
  return { sha256, winner: winner ?? "database", written: 0, expired: 0, kept: 0 };
}

async function isEmpty(kv: Deno.Kv, clock: Clock): Promise<boolean> {
  for await (const page of pagesOf(kv)) {
    if (page.some((entry) => !isStartKey(entry.key) && isLive(entry, clock.now()))) {
      return false;
    }
  }
  return true;
}

function isStartKey(key: Deno.KvKey): boolean {
  return START_KEYS.some((one) => one.every((part, at) => part === key[at]));
}

function isLive({ value, versionstamp }: Deno.KvEntryMaybe<unknown>, now: number): boolean {
  const header = headerOf(value);
  return versionstamp !== null && (header === undefined || !hasExpired(header, now));
}

async function writeBatch(
  batch: readonly SealedRecord[],
  before: Marker,
  { database, keys, clock }: Services,
): Promise<Marker> {
  const live = batch.filter(({ header }) => !hasExpired(header, clock.now()));
  // Most often nothing is there, so the first round saves the read.
  let free = live.map((record) => ({ ...record, versionstamp: null as string | null }));
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const marker: Marker = {
      ...before,
      written: before.written + free.length,
      expired: before.expired + batch.length - live.length,
      kept: before.kept + live.length - free.length,
    };
    const json = JSON.stringify(marker);
    const checked = before.winner === "database" ? free : [];
    const version = await database.commit({
      checks: checked.map(({ key, versionstamp }) => ({ key, versionstamp })),
      write(atomic) {
        for (const { key, value, header } of free) {
          atomic.set(key, value, { expireIn: expireInOf(header.expiresAt, clock.now()) });
        }
        atomic.set(MARKER_KEY, encodeRecord(keys, MARKER_KEY, { version: 1, json }));
      },
    });
    if (version !== undefined) return marker;
    await backOff(round);
    const found = await Promise.all(live.map(({ key }) => database.get(key)));
    free = live.map((record, at) => ({ ...record, versionstamp: found[at].versionstamp }))
      .filter((_, at) => !isLive(found[at], clock.now()));
  }
  throw new UnavailableError("The database is too busy. Stop the gateway, and run this again");
}

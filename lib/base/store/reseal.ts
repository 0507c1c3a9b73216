import type { Clock } from "../clock.ts";
import { UnavailableError } from "../errors.ts";
import { type KeyRing, sealingKeyId } from "../crypto/key_ring.ts";
import { backOff } from "./attempt.ts";
import { type Database, MAX_CHECKS } from "./database.ts";
import { pagesOf } from "./pages.ts";
import { decodeRecord, encodeRecord, type OpenRecord, splitRecord } from "./record.ts";
import { expireInOf } from "./transaction.ts";

const MAX_ROUNDS = 50;
const MAX_EXAMPLES = 20;

/** What one pass over the database found. */
export interface Resealing {
  /** Live records. */
  records: number;
  /** Those that were found under another key than the first. */
  stale: number;
  /** Those that were written again. Any other stale one was replaced or deleted meanwhile. */
  resealed: number;
  unreadable: number;
  /** The first few that cannot be opened. They are left as they are. */
  readonly examples: { readonly key: string; readonly reason: string }[];
}

export interface ResealHooks {
  /** Awaited once, before the first record is written. */
  readonly beforeWriting: () => Promise<void>;
  /** Called after each page of records. */
  readonly onProgress: (soFar: Readonly<Resealing>) => void;
}

interface Services {
  readonly database: Database;
  readonly keys: KeyRing;
  readonly clock: Clock;
}

interface Stale extends Deno.AtomicCheck {
  readonly record: OpenRecord;
}

/**
 * Knows no table: a record's text, version and expiry are kept as they are. Each record names its
 * key, so a pass that was cut short leaves nothing to mend, and the next skips what is done.
 */
export async function reseal(kv: Deno.Kv, services: Services & ResealHooks): Promise<Resealing> {
  const found: Resealing = { records: 0, stale: 0, resealed: 0, unreadable: 0, examples: [] };
  for await (const page of pagesOf(kv)) {
    const stale: Stale[] = [];
    for (const entry of page) {
      const state = inspect(entry, services);
      if (state !== "gone") found.records++;
      if (typeof state === "string") continue;
      if ("record" in state) stale.push(state);
      else if (found.unreadable++ < MAX_EXAMPLES) {
        found.examples.push({ key: entry.key.map(String).join("/"), reason: state.reason });
      }
    }
    if (found.stale === 0 && stale.length > 0) await services.beforeWriting();
    found.stale += stale.length;
    while (stale.length > 0) {
      found.resealed += await rewrite(stale.splice(0, MAX_CHECKS), services);
    }
    services.onProgress(found);
  }
  return found;
}

function inspect(
  entry: Deno.KvEntryMaybe<Uint8Array>,
  { keys, clock }: Services,
): Stale | "current" | "gone" | { reason: string } {
  if (entry.versionstamp === null) return "gone";
  try {
    // An expired record reads as absent with no key at all, so it can stay as it is.
    const record = decodeRecord(keys, entry, clock.now());
    if (record === undefined) return "gone";
    if (sealingKeyId(splitRecord(entry.value).sealed) === keys.keyIds[0]) return "current";
    return { key: entry.key, versionstamp: entry.versionstamp, record };
  } catch (error) {
    if (!(error instanceof UnavailableError && error.cause instanceof Error)) throw error;
    return { reason: error.cause.message };
  }
}

/** Gives how many it wrote. What the gateway has written meanwhile is never overwritten. */
async function rewrite(batch: Stale[], services: Services): Promise<number> {
  const { database, keys, clock } = services;
  for (let round = 1; round <= MAX_ROUNDS; round++) {
    const version = await database.commit({
      checks: batch.map(({ key, versionstamp }) => ({ key, versionstamp })),
      write(atomic) {
        for (const { key, record } of batch) {
          atomic.set(key, encodeRecord(keys, key, record), {
            expireIn: expireInOf(record.expiresAt, clock.now()),
          });
        }
      },
    });
    if (version !== undefined) return batch.length;
    await backOff(round);
    const entries = await Promise.all(batch.map(({ key }) => database.get(key)));
    batch = entries.map((entry) => inspect(entry, services))
      .filter((state) => typeof state === "object" && "record" in state);
    if (batch.length === 0) return 0;
  }
  throw new UnavailableError(
    "An instance keeps writing under an old key. Give it the new one first",
  );
}

import type { Clock } from "../clock.ts";
import { UnavailableError } from "../errors.ts";
import type { KeyRing } from "../crypto/key_ring.ts";
import { attempt } from "./attempt.ts";
import { decodeRecord } from "./record.ts";

const RECORDS_PER_TABLE = 20;
const MAX_TABLES = 200;

/** What a sample of the database showed. */
export interface DatabaseSample {
  readonly opened: number;
  /** One for each record that did not open. */
  readonly reasons: readonly string[];
}

/** Tries the keys on the first few records of every table. Writes nothing. */
export async function sampleDatabase(
  kv: Deno.Kv,
  { keys, clock }: { keys: KeyRing; clock: Clock },
): Promise<DatabaseSample> {
  const reasons: string[] = [];
  let opened = 0;
  let from = "";
  for (let tables = 0; tables < MAX_TABLES; tables++) {
    // Numbers sort after every text, and so after every table's name.
    const range = { start: [from], end: [-Infinity] };
    const page = await attempt(() =>
      Array.fromAsync(kv.list<Uint8Array>(range, { limit: RECORDS_PER_TABLE }))
    );
    if (page.length === 0) break;
    for (const entry of page) {
      try {
        if (decodeRecord(keys, entry, clock.now())) opened++;
      } catch (error) {
        if (!(error instanceof UnavailableError && error.cause instanceof Error)) throw error;
        reasons.push(error.cause.message);
      }
    }
    from = `${String(page[page.length - 1].key[0])}\0`;
  }
  return { opened, reasons };
}

import type { Store } from "../base/store/mod.ts";
import type { Audit } from "./audit.ts";
import { CSV_HEADER, csvRow } from "./csv.ts";
import type { Actor, AuditEvent, NamedEvent } from "./event.ts";
import type { AuditFilter } from "./filter.ts";
import { type AuditPage, readEvents } from "./reader.ts";

/** A page ends at 1,000 events or 1,000 records searched, so this bounds the file and the work. */
const MAX_PAGES = 50;
const PAGE_EVENTS = 1000;
export const MAX_EXPORTED_EVENTS = MAX_PAGES * PAGE_EVENTS;

export interface ExportRequest {
  readonly filter: AuditFilter;
  readonly actor: Actor;
  readonly maxPages?: number;
  readonly withNames?: (events: readonly AuditEvent[]) => Promise<NamedEvent[]>;
}

/**
 * The matching events as CSV, newest first, read as fast as they are taken. Nothing is given out
 * until the export itself is on record. A later outage fails the stream, so no file looks whole.
 */
export async function exportEvents(
  { store, audit }: { store: Store; audit: Audit },
  { filter, actor, withNames, maxPages = MAX_PAGES }: ExportRequest,
): Promise<ReadableStream<Uint8Array>> {
  const read = (cursor?: string): Promise<AuditPage> =>
    readEvents(store, { filter, cursor, limit: PAGE_EVENTS });
  audit.record({ ...actor, action: "audit.export", outcome: "success", detail: describe(filter) });
  await audit.flush();
  let page = await read();

  async function* chunks(): AsyncGenerator<string> {
    yield CSV_HEADER;
    for (let count = 1;; count++) {
      const events = await withNames?.(page.events) ?? page.events;
      if (events.length > 0) yield events.map(csvRow).join("");
      if (page.cursor === undefined) return;
      if (count >= maxPages) return yield cutShort(page.cursor);
      page = await read(page.cursor);
    }
  }
  return ReadableStream.from(chunks()).pipeThrough(new TextEncoderStream());
}

function describe({ since, until, ...others }: AuditFilter): string {
  const iso = (time?: number): string | undefined =>
    time === undefined ? undefined : new Date(time).toISOString();
  return JSON.stringify({ since: iso(since), until: iso(until), ...others });
}

function cutShort(cursor: string): string {
  return csvRow({
    time: new Date(Number.parseInt(cursor)).toISOString(),
    action: "audit.export",
    outcome: "cut_short",
    detail: "This row is no event. The export reached its limit: export up to this time for more",
  });
}

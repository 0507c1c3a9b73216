import { AdminError } from "../base/admin_error.ts";
import type { Row, Store } from "../base/store/mod.ts";
import type { AuditEvent } from "./event.ts";
import { type AuditFilter, matchesFilter } from "./filter.ts";
import { EVENTS, MAX_RECORD_SPAN_MS, STARTED_CALLS } from "./records.ts";

const MAX_PAGE_EVENTS = 1000;
const MAX_PAGE_RECORDS = 1000;
const TIME_DIGITS = 15;
const END_OF_TIME = 10 ** TIME_DIGITS - 1;

export interface AuditQuery {
  readonly filter?: AuditFilter;
  /** A page never has more than 1,000 events. */
  readonly limit: number;
  /** From the page before. */
  readonly cursor?: string;
  /** How many records the page may search. */
  readonly maxRecords?: number;
}

export interface AuditPage {
  readonly events: readonly AuditEvent[];
  /**
   * Absent on the last page. A page that reached `maxRecords` has one, even if it found nothing.
   */
  readonly cursor?: string;
}

/** `position` puts all events in one order when compared as text. A cursor is a position. */
interface Found {
  readonly event: AuditEvent;
  readonly position: string;
}

type EventRow = Row<readonly AuditEvent[]>;

/**
 * One page of the audit log, newest first. A call that has not ended is among the events, as `started`.
 * The records of several instances overlap in time, so an event is given only once every record
 * that could hold a later one has been read.
 *
 * @throws {AdminError} if the cursor is malformed.
 */
export async function readEvents(store: Store, query: AuditQuery): Promise<AuditPage> {
  const { filter = {}, maxRecords = MAX_PAGE_RECORDS } = query;
  const { since = 0, until = END_OF_TIME } = filter;
  const limit = Math.max(1, Math.min(query.limit, MAX_PAGE_EVENTS));
  const before = query.cursor ?? stamp(until);
  if (!/^\d{15}(-[\w-]{1,80})?$/.test(before)) {
    throw new AdminError("invalid", "The cursor is not one that a page of events gave");
  }
  const from = Number(before.slice(0, TIME_DIGITS));

  let found: Found[] = [];
  let searched = 0;
  for await (const row of recordsUpTo(store, from + MAX_RECORD_SPAN_MS)) {
    const time = Number(row.id[0]);
    if (time < since) break;
    // Whatever is still unread comes before this position.
    const horizon = stamp(time + 1);
    if (found.length > limit && found[limit - 1].position > horizon) break;
    // Records that an earlier page had to read too do not count, so each page gets further.
    if (time + 1 < from && ++searched > maxRecords) {
      const settled = found.filter(({ position }) => position > horizon);
      return { events: settled.map(({ event }) => event), cursor: horizon };
    }
    const matches = eventsIn(row)
      .filter(({ event, position }) => position < before && matchesFilter(event, filter));
    found = [...found, ...matches]
      .sort((a, b) => a.position < b.position ? 1 : -1).slice(0, limit + 1);
  }
  return {
    events: found.slice(0, limit).map(({ event }) => event),
    cursor: found.length > limit ? found[limit - 1].position : undefined,
  };
}

function stamp(time: number): string {
  return String(Math.max(0, Math.ceil(time))).padStart(TIME_DIGITS, "0");
}

function eventsIn({ id: [time, id], value }: EventRow): Found[] {
  return value.map((event, index) => ({
    event,
    position: [stamp(Date.parse(event.time)), stamp(Number(time)), id, stamp(index)].join("-"),
  }));
}

/** The records of both tables, the latest first. */
async function* recordsUpTo(store: Store, time: number): AsyncGenerator<EventRow> {
  const options = { after: [time + 1], reverse: true };
  const starts = store.scan(STARTED_CALLS, options);
  let start = await starts.next();
  for await (const row of store.scan(EVENTS, options)) {
    for (; !start.done && start.value.id[0] >= row.id[0]; start = await starts.next()) {
      yield start.value;
    }
    yield row;
  }
  if (!start.done) yield start.value;
  yield* starts;
}

import { Buffer } from "node:buffer";
import { SECOND } from "../base/clock.ts";
import type { Table } from "../base/store/mod.ts";
import type { AuditEvent } from "./event.ts";

// KV bills and limits by operation, so a record holds as many events as fit.

/** By the time of the record's latest event, then a random id. */
export const EVENTS: Table<readonly AuditEvent[]> = {
  name: "audit",
  version: 1,
  hasOneWriter: true,
};
/** Keyed like `EVENTS`: calls that were forwarded and have not ended, or whose instance died first. */
export const STARTED_CALLS: Table<readonly AuditEvent[]> = {
  name: "audit_started",
  version: 1,
  hasOneWriter: true,
};

const MAX_RECORD_BYTES = 60_000;
/** No event is older than its record's key by more than this, so a reader knows where to look. */
export const MAX_RECORD_SPAN_MS = 2 * SECOND;

/** An event as JSON, which is made once for all sinks. */
export interface SerializedEvent {
  readonly json: string;
  /** Its time, in milliseconds since the epoch. */
  readonly at: number;
}

/** The JSON of a record that holds these lines. */
export function recordOf(lines: Iterable<SerializedEvent>): string {
  return `[${Array.from(lines, ({ json }) => json).join(",")}]`;
}

/** Divides lines into groups that each fit a record. */
export function splitIntoRecords<Item extends SerializedEvent>(lines: readonly Item[]): Item[][] {
  const groups: Item[][] = [];
  let room = 0;
  let opened = 0;
  for (const line of lines) {
    const size = Buffer.byteLength(line.json) + 1;
    const time = line.at;
    // A clock that was set back begins a new record, too.
    if (size > room || time < opened || time > opened + MAX_RECORD_SPAN_MS) {
      opened = time;
      groups.push([]);
      room = MAX_RECORD_BYTES;
    }
    groups[groups.length - 1].push(line);
    room -= size;
  }
  return groups;
}

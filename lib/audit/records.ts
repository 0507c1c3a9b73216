import { Buffer } from "node:buffer";
import type { Table } from "../store/mod.ts";
import type { AuditEvent } from "./event.ts";

// KV bills and limits by operation, so a record holds as many events as fit.

/** By the time of the record's last event, then a random id. */
export const EVENTS: Table<readonly AuditEvent[]> = { name: "audit", version: 1 };
/** Keyed alike: calls that were forwarded and have not ended, or whose instance died first. */
export const STARTED: Table<readonly AuditEvent[]> = { name: "audit_started", version: 1 };

const MAX_RECORD_BYTES = 60_000;

/** An event together with its JSON, which is made once for all sinks. */
export interface Line {
  readonly event: AuditEvent;
  readonly json: string;
}

/** Divides lines into groups that each fit a record. */
export function pack<Item extends Line>(lines: readonly Item[]): Item[][] {
  const groups: Item[][] = [];
  let room = 0;
  for (const line of lines) {
    const size = Buffer.byteLength(line.json) + 1;
    if (size > room) {
      groups.push([]);
      room = MAX_RECORD_BYTES;
    }
    groups[groups.length - 1].push(line);
    room -= size;
  }
  return groups;
}

import { DAY, HOUR, MINUTE } from "../../base/clock.ts";
import type { Table } from "../../base/store/mod.ts";
import type { UsageTotals } from "./totals.ts";

/** By a period's length in milliseconds, its start, and a shard. */
export const USAGE_TOTALS: Table<UsageTotals> = { name: "usage", version: 1 };

/** Each period has this many records, so that instances rarely write to the same one. */
export const SHARDS = 8;

/** A stretch of time that ends now, divided into periods of equal length. */
export interface UsageRange {
  readonly periodMs: number;
  readonly periods: number;
}

export const USAGE_RANGES = {
  hour: { periodMs: MINUTE, periods: 60 },
  day: { periodMs: HOUR, periods: 24 },
  month: { periodMs: DAY, periods: 30 },
} as const satisfies Record<string, UsageRange>;

/** The start of the period that holds `time`. Days are those of UTC. */
export function periodStart(time: number, periodMs: number): number {
  return time - time % periodMs;
}

import type { Store } from "../../base/store/mod.ts";
import { periodStart, SHARDS, USAGE_TOTALS, type UsageRange } from "./records.ts";
import { sumOf, type UsageTotals } from "./totals.ts";

export interface Period {
  readonly start: number;
  readonly totals: UsageTotals;
}

export interface UsageReport {
  /** Every period of the range, empty ones too, the oldest first. The last is still running. */
  readonly periods: readonly Period[];
  readonly total: UsageTotals;
}

/** Reads at most one record for each period and shard, whatever the traffic was. */
export async function readUsage(
  store: Store,
  range: UsageRange,
  now: number,
): Promise<UsageReport> {
  const { periodMs } = range;
  const first = periodStart(now, periodMs) - (range.periods - 1) * periodMs;
  const rows = await Array.fromAsync(store.scan(USAGE_TOTALS, {
    prefix: [periodMs],
    after: [periodMs, first - 1],
    limit: range.periods * SHARDS,
  }));
  const byStart = Map.groupBy(rows, ({ id }) => id[1]);
  const periods = Array.from({ length: range.periods }, (_, index) => {
    const start = first + index * periodMs;
    return { start, totals: sumOf(byStart.get(start)?.map(({ value }) => value) ?? []) };
  });
  return { periods, total: sumOf(periods.map(({ totals }) => totals)) };
}

/** How many durations fell in each bin. The bins are the same everywhere, so histograms add up. */
export type Histogram = Record<number, number>;

/** The middle of a bin is then within 9% of anything in it. */
const BINS_PER_DOUBLING = 4;
/** About 70 minutes. Anything longer is counted here too. */
const LAST_BIN = 89;

/** Bin 0 holds what took less than a millisecond. */
export function addDuration(histogram: Histogram, ms: number): void {
  const bin = ms < 1 ? 0 : Math.min(1 + Math.floor(Math.log2(ms) * BINS_PER_DOUBLING), LAST_BIN);
  histogram[bin] = (histogram[bin] ?? 0) + 1;
}

export function addHistograms(one: Histogram, other: Histogram): Histogram {
  const sum = { ...one };
  for (const [bin, count] of binsOf(other)) sum[bin] = (sum[bin] ?? 0) + count;
  return sum;
}

/** The milliseconds within which `share` of the durations lay, or `undefined` if there are none. */
export function quantile(histogram: Histogram, share: number): number | undefined {
  const bins = binsOf(histogram);
  let remaining = share * bins.reduce((sum, [, count]) => sum + count, 0);
  for (const [bin, count] of bins) {
    remaining -= count;
    if (remaining <= 0) return bin === 0 ? 0 : 2 ** ((bin - 0.5) / BINS_PER_DOUBLING);
  }
}

/** In ascending order, as JavaScript gives integer keys. */
function binsOf(histogram: Histogram): [number, number][] {
  return Object.entries(histogram).map(([bin, count]) => [Number(bin), count]);
}

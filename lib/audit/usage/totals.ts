import { addHistograms, type Histogram } from "./histogram.ts";

/** With these bounds and that of a tool's name, the largest totals fit a KV record. */
const MAX_TOOLS = 100;
const MAX_BACKENDS = 200;

/** What one backend, or one tool, accounts for. */
export interface UsageShare {
  /** `<backend>`, or `<backend>.<tool>`. */
  readonly name: string;
  calls: number;
  errors: number;
  credits: number;
  totalMs: number;
}

/** What happened in some period. It says nothing of who did it. */
export interface UsageTotals {
  /** Those that were not refused, however they ended. */
  calls: number;
  errors: number;
  refused: number;
  credits: number;
  readonly latency: Histogram;
  readonly backends: readonly UsageShare[];
  readonly tools: readonly UsageShare[];
  /** Whether some backends or tools were dropped to fit a limit. The totals still include them. */
  isPartial: boolean;
}

export function emptyTotals(): UsageTotals {
  const totals = { calls: 0, errors: 0, refused: 0, credits: 0 };
  return { ...totals, latency: {}, backends: [], tools: [], isPartial: false };
}

/** The sum, with its shares in the order of their calls. */
export function sumOf(parts: readonly UsageTotals[]): UsageTotals {
  const total = (field: "calls" | "errors" | "refused" | "credits"): number =>
    parts.reduce((sum, part) => sum + part[field], 0);
  return {
    calls: total("calls"),
    errors: total("errors"),
    refused: total("refused"),
    credits: total("credits"),
    latency: parts.map(({ latency }) => latency).reduce(addHistograms, {}),
    backends: sumByName(parts.flatMap(({ backends }) => backends)),
    tools: sumByName(parts.flatMap(({ tools }) => tools)),
    isPartial: parts.some(({ isPartial }) => isPartial),
  };
}

/** The sum, cut to fit a record. */
export function addToStored(stored: UsageTotals, added: UsageTotals): UsageTotals {
  const sum = sumOf([stored, added]);
  return {
    ...sum,
    backends: cut(sum.backends, added.backends, MAX_BACKENDS),
    tools: cut(sum.tools, added.tools, MAX_TOOLS),
    isPartial: sum.isPartial || sum.backends.length > MAX_BACKENDS || sum.tools.length > MAX_TOOLS,
  };
}

function sumByName(shares: readonly UsageShare[]): UsageShare[] {
  const sums = new Map<string, UsageShare>();
  for (const share of shares) {
    const sum = sums.get(share.name);
    if (sum === undefined) {
      sums.set(share.name, { ...share });
      continue;
    }
    sum.calls += share.calls;
    sum.errors += share.errors;
    sum.credits += share.credits;
    sum.totalMs += share.totalMs;
  }
  return [...sums.values()].sort((a, b) => b.calls - a.calls);
}

/**
 * Keeps the busiest half, then prefers recently used names, so that a new tool can enter the list.
 */
function cut(
  ranked: readonly UsageShare[],
  recent: readonly UsageShare[],
  room: number,
): readonly UsageShare[] {
  if (ranked.length <= room) return ranked;
  const inUse = new Set(recent.map(({ name }) => name));
  const others = ranked.slice(room / 2)
    .sort((a, b) => Number(inUse.has(b.name)) - Number(inUse.has(a.name)));
  return [...ranked.slice(0, room / 2), ...others.slice(0, room / 2)];
}

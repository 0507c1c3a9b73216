import type { AuditFacts } from "../event.ts";
import { printable } from "../../base/printable.ts";
import { addDuration } from "./histogram.ts";
import { emptyTotals, type UsageShare, type UsageTotals } from "./totals.ts";

const CALLS = new Set(["tools/call", "prompts/get", "resources/read"]);
/** A request refused before its body was read, and the charge for an abandoned call. */
const OTHERS = new Set(["request", "credits.charge"]);
/** Any other outcome is the reason for a refusal. */
const ENDINGS = new Set(["success", "error", "cancelled"]);
const MAX_SHARES = 500;
const MAX_NAME_LENGTH = 100;

/** Whether an event counts as usage. A round that only asks for input is not yet a call. */
export function isCounted({ action, outcome }: AuditFacts): boolean {
  return (CALLS.has(action) || OTHERS.has(action)) && outcome !== "input_required";
}

/** Counts events in memory: a few additions and two look-ups each. */
export class UsageCounter {
  readonly #totals = emptyTotals();
  readonly #backends = new Map<string, UsageShare>();
  readonly #tools = new Map<string, UsageShare>();

  /** Takes an event that {@link isCounted}. */
  add(facts: AuditFacts): void {
    const { action, outcome, backend, tool, durationMs, count = 1, credits = 0 } = facts;
    const totals = this.#totals;
    totals.credits += credits;
    if (action === "credits.charge") return;
    if (!ENDINGS.has(outcome)) {
      totals.refused += count;
      return;
    }
    totals.calls += count;
    if (outcome === "error") totals.errors += count;
    if (backend === undefined) return;
    if (durationMs !== undefined) addDuration(totals.latency, durationMs);
    this.#addTo(this.#backends, backend, facts);
    if (action === "tools/call") this.#addTo(this.#tools, `${backend}.${tool}`, facts);
  }

  totals(): UsageTotals {
    const tools = [...this.#tools.values()].map((share) => ({
      ...share,
      name: printable(share.name).slice(0, MAX_NAME_LENGTH).toWellFormed(),
    }));
    return { ...this.#totals, backends: [...this.#backends.values()], tools };
  }

  #addTo(shares: Map<string, UsageShare>, fullName: string, facts: AuditFacts): void {
    const { outcome, count = 1, credits = 0, durationMs = 0 } = facts;
    const name = fullName.slice(0, MAX_NAME_LENGTH);
    let share = shares.get(name);
    if (share === undefined) {
      if (shares.size >= MAX_SHARES) {
        this.#totals.isPartial = true;
        return;
      }
      shares.set(name, share = { name, calls: 0, errors: 0, credits: 0, totalMs: 0 });
    }
    share.calls += count;
    if (outcome === "error") share.errors += count;
    share.credits += credits;
    share.totalMs += Math.max(0, durationMs);
  }
}

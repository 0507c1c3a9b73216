import type { Direction } from "./coverage.ts";

/** What a guardrail did. It holds nothing of the text that was found. */
export interface Finding {
  /** Its place in the `guardrails` setting. */
  readonly guardrail: number;
  readonly direction: Direction;
  /** A detector's kind, or `hook`. */
  readonly kind: string;
  readonly action: "redacted" | "rewritten" | "blocked" | "observed" | "failed";
  readonly count: number;
}

/** The findings of one audit event. Those of one sort are added up, so their number is bounded. */
export class Findings {
  readonly #counts = new Map<string, number>();

  add({ guardrail, direction, kind, action, count }: Finding): this {
    const sort = `guardrails[${guardrail}] ${direction}: ${kind} ${action}`;
    this.#counts.set(sort, (this.#counts.get(sort) ?? 0) + count);
    return this;
  }

  toString(): string {
    return Array.from(this.#counts, ([sort, count]) => `${sort} (${count})`).join("; ");
  }
}

import type { History, Stored } from "./history.ts";
import { INVARIANTS } from "./invariants.ts";

export const FAULTS = [
  "kill",
  ...["before", "after", "false conflict", "stall", "outage"].map((kind) => `kv ${kind}`),
  ...["backend", "provider"].flatMap((who) =>
    ["hang", "restart", "garbage"].map((kind) => `${who} ${kind}`)
  ),
];

export interface Verdict {
  name: string;
  /** How many times the invariant was put to the test. */
  trials: number;
  /** Empty if it holds. */
  problems: string[];
}

/** Judges a run. An invariant that was never put to the test does not hold. */
export function judge(history: History, stored: Stored): Verdict[] {
  const verdicts = Object.entries(INVARIANTS).map(([name, check]) => {
    const { trials, violations } = check(history, stored);
    const isIdle = trials === 0 && violations.length === 0;
    return { name, trials, problems: isIdle ? ["never exercised"] : violations };
  });
  return [...verdicts, {
    name: "every kind of fault is injected",
    trials: Object.values(history.faults).reduce((sum, count) => sum + count, 0),
    problems: FAULTS.filter((fault) => !history.faults[fault]).map((fault) => `no ${fault}`),
  }];
}

/** Whether a storm has done its part. The rest of the trials come after it. */
export function isExercised(history: History): boolean {
  const afterwards = ["no revocation is lost", "service comes back by itself"];
  const stored = { clients: [], events: [], ledgers: {} };
  return history.revocations.some(({ status }) => status === 200) &&
    FAULTS.every((fault) => fault.startsWith("kv ") || history.faults[fault]) &&
    Object.entries(INVARIANTS)
      .every(([name, check]) => afterwards.includes(name) || check(history, stored).trials > 0);
}

/** What faults cost in this run, although no promise was broken. */
export function losses({ calls, runs, terms }: History, { ledgers, events }: Stored): string[] {
  const ran = new Set(runs.map(({ id }) => id));
  const unknown = calls.filter(({ tool, outcome }) => tool !== "read" && outcome === "unknown");
  const paid = runs.filter(({ tool }) => tool === "pay").length;
  const sum = (part: "spent" | "held") =>
    Object.values(ledgers).reduce((total, ledger) => total + ledger[part], 0) / terms.price;
  return [
    `${unknown.length} mutating calls got no answer; ` +
    `${unknown.filter(({ id }) => ran.has(id)).length} of them had run`,
    `${paid} paid calls reached a backend; ${sum("spent")} calls were charged, ` +
    `and ${sum("held")} holds will expire uncharged`,
    `${events.filter(({ outcome }) => outcome === "started").length} audit records have no end`,
  ];
}

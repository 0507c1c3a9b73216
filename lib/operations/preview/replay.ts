import { setImmediate } from "node:timers/promises";
import type { Principal } from "../../identity/principal.ts";
import { CallJudge, type CallVerdict } from "./call_judge.ts";
import { type KnownCaller, someOf } from "./callers.ts";
import type { Governed } from "./governed.ts";
import type { KnownTools } from "./known_tools.ts";
import type { RecordedCall } from "./recent_calls.ts";

/** One caller's calls of one tool, which a change would have treated in the same new way. */
export interface AffectedCalls {
  readonly effect: Exclude<CallVerdict["effect"], "unknown">;
  readonly reason: string;
  readonly who: string;
  /** `<backend>.<name>` */
  readonly tool: string;
  count: number;
  /** ISO 8601. */
  latest: string;
}

export interface Replay {
  readonly replayed: number;
  /** Refusals first, then the most frequent. */
  readonly affected: readonly AffectedCalls[];
  readonly notJudged: readonly string[];
}

const UNKNOWN = {
  arguments: "a rule reads their arguments, which the audit log has cut or masked",
  route: "their tool is declared by a route, and no list is stored that gives it",
  caller: "their caller is suspended, a key that has ended, or a machine that has no key",
} as const;

const BATCH_CALLS = 50;

export function callsText(count: number): string {
  return `${count.toLocaleString("en-US")} ${count === 1 ? "call" : "calls"}`;
}

/** Judges each call under both configurations, so that only what the change itself does is told. */
export async function replay(
  sides: readonly [before: Governed, after: Governed],
  { calls, callers, tools }: {
    calls: readonly RecordedCall[];
    callers: readonly KnownCaller[];
    tools: KnownTools["tools"];
  },
): Promise<Replay> {
  const judges = await Promise.all(sides.map((side) => CallJudge.load(side, tools)));
  const principalOf = principalFinder(callers);
  const affected = new Map<string, AffectedCalls>();
  const unknown: { reason: keyof typeof UNKNOWN; label: string; count: number }[] = [];
  let replayed = 0;
  for (const [index, call] of calls.entries()) {
    if (index % BATCH_CALLS === 0) {
      const next = calls.slice(index, index + BATCH_CALLS).flatMap((one) => principalOf(one) ?? []);
      await Promise.all(judges.flatMap((judge) => next.map((one) => judge.tenantOf(one))));
      // The instance serves calls meanwhile.
      await setImmediate();
    }
    const { user: who = "", time: latest, count = 1 } = call;
    const tool = `${call.backend}.${call.tool}`;
    const principal = principalOf(call);
    if (principal === undefined) {
      unknown.push({ reason: "caller", label: who, count });
      continue;
    }
    replayed += count;
    const [before, after] = await Promise.all(judges.map((one) => one.judge(call, principal)));
    if (before[0]?.effect === "refused") continue;
    const doubt = after.find((verdict) => verdict.effect === "unknown");
    if (doubt) unknown.push({ reason: doubt.reason, label: tool, count });
    for (const { effect, reason } of after) {
      const isNew = !before.some((old) => old.effect === effect && old.reason === reason);
      if (effect === "unknown" || !isNew) continue;
      const key = JSON.stringify([effect, reason, who, tool]);
      const earlier = affected.get(key)?.count ?? 0;
      affected.set(key, { effect, reason, who, tool, count: earlier + count, latest });
    }
  }
  const notJudged = [...Map.groupBy(unknown, ({ reason }) => reason)].map(([reason, all]) => {
    const total = all.reduce((sum, { count }) => sum + count, 0);
    const labels = [...new Set(all.map(({ label }) => label))];
    return `${callsText(total)} (${someOf(labels)}): ${UNKNOWN[reason]}.`;
  });
  const rank = ({ effect }: AffectedCalls): number => effect === "refused" ? 0 : 1;
  const sorted = [...affected.values()].sort((a, b) => rank(a) - rank(b) || b.count - a.count);
  return { replayed, affected: sorted, notJudged };
}

/** A key's id is its calls' `client`. A caller keeps one object, by which the policy caches. */
function principalFinder(
  callers: readonly KnownCaller[],
): (call: RecordedCall) => Principal | undefined {
  const known = new Map(
    callers.map(({ principal }) => [`${principal.id} ${principal.client}`, principal]),
  );
  return ({ userId, client = "" }) => {
    const key = `${userId} ${client}`;
    const person = known.get(`${userId} `);
    if (person && !known.has(key)) known.set(key, { ...person, client });
    return known.get(key);
  };
}

import type { Config, ToolConfig } from "../../base/config/mod.ts";
import { ruleWarnings } from "../../governance/policy/rule_warnings.ts";
import { isSame } from "../revisions/changes.ts";
import type { OperatorServices } from "../services.ts";
import { knownCallers } from "./callers.ts";
import { governedBy, offeredTool } from "./governed.ts";
import { type KnownTools, knownTools, type ToolLists } from "./known_tools.ts";
import { PREVIEW_DAYS, recentCalls } from "./recent_calls.ts";
import { type AffectedCalls, callsText, replay } from "./replay.ts";
import { type ToolChange, toolChanges } from "./tool_changes.ts";

/** What a change of the configuration would do. It quotes no call's arguments. */
export interface Preview {
  /** If not, `notJudged` says why, and the rest is empty. */
  readonly isCompared: boolean;
  readonly warnings: readonly string[];
  readonly tools: readonly ToolChange[];
  /** How many calls of the last 7 days were judged again. */
  readonly replayed: number;
  readonly calls: readonly AffectedCalls[];
  readonly notJudged: readonly string[];
}

export type PreviewServices = Pick<OperatorServices, "store" | "clock" | "apiKeys">;

export const EFFECTS: Readonly<Record<AffectedCalls["effect"], string>> = {
  refused: "Refused",
  held: "Held for approval",
  redacted: "Redacted",
  cut: "Result cut",
};

/** Compares two configurations with the real policy. It writes nothing, and asks no backend. */
export async function previewChange(
  { before, after, lists = new Map() }: { before: Config; after: Config; lists?: ToolLists },
  services: PreviewServices,
): Promise<Preview> {
  const [sides, known, recent] = await Promise.all([
    Promise.all([governedBy(before, services), governedBy(after, services)]),
    knownCallers(after, services),
    recentCalls(after.audit.retentionDays, services),
  ]);
  const [{ callers }, { calls }] = [known, recent];
  const listed = await knownTools({ before, after, lists, calls }, services);
  const { tools } = listed;
  const compared = await toolChanges(sides, callers, tools);
  const replayed = await replay(sides, { calls, callers, tools });
  const oldWarnings = ruleWarnings(before);
  return {
    isCompared: true,
    warnings: [
      ...compared.leftWithNothing.map(({ label, role }) =>
        `The ${role} ${label} would be left with no tools.`
      ),
      ...ruleWarnings(after).filter((warning) => !oldWarnings.includes(warning)),
      ...after.accessMode === "shadow" && !isSame(before.access, after.access)
        ? ['With "accessMode": "shadow", the access rules refuse nothing.']
        : [],
    ],
    tools: compared.changes,
    replayed: replayed.replayed,
    calls: replayed.affected,
    notJudged: [
      ...[known, listed, compared, recent, replayed].flatMap(({ notJudged }) => notJudged),
      ...beyondTheAuditLog(before, after, tools),
    ],
  };
}

/** One sentence on the calls, as commands and the console both say it. */
export function refusalSummary({ replayed, calls }: Preview): string {
  if (replayed === 0) return `There are no calls of the last ${PREVIEW_DAYS} days to judge.`;
  const refused = calls.filter(({ effect }) => effect === "refused")
    .reduce((sum, { count }) => sum + count, 0);
  return `Of ${callsText(replayed)} in the last ${PREVIEW_DAYS} days, ` +
    `${refused.toLocaleString("en-US")} would have been refused.`;
}

/** The parts of this change whose effect depends on what no audit event holds. */
function beyondTheAuditLog(before: Config, after: Config, tools: KnownTools["tools"]): string[] {
  const differs = (part: (config: Config) => unknown): boolean =>
    !isSame(part(before), part(after));
  const rules = [...tools.values()].flatMap((tool) => {
    const [old, next] = [before, after].map((config) => offeredTool(config, tool)?.rule);
    return old && next ? [{ old, next }] : [];
  });
  const priceOf = ({ cost, arguments: values }: ToolConfig): string =>
    JSON.stringify([cost, values]);
  const isKept = (name: string): boolean => Object.hasOwn(before.endpoints, name);
  const reasons = {
    "Rate limits and credits are not replayed.":
      differs(({ tiers, tenants, defaultTier }) => [tiers, tenants, defaultTier]) ||
      rules.some(({ old, next }) => priceOf(old) !== priceOf(next)),
    "The audit log does not say which endpoint a call used, so calls are judged as at /mcp.":
      differs((
        { endpoints },
      ) => Object.entries(endpoints).filter(([name]) => isKept(name))),
    "The audit log does not keep a token's scopes. One with only mcp:read cannot call a tool that is no longer READ_ONLY.":
      rules.some(({ old, next }) => old.risk === "READ_ONLY" && next.risk !== "READ_ONLY"),
    "The audit log keeps no results, so guardrails on results are not replayed.": differs((
      { guardrails },
    ) => guardrails.filter(({ on }) => on.includes("results"))),
    "Hooks are not asked about past calls.": differs(({ guardrails }) =>
      guardrails.filter(({ hook }) => hook)
    ),
  };
  return Object.entries(reasons).filter(([, applies]) => applies).map(([reason]) => reason);
}

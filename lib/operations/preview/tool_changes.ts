import { setImmediate } from "node:timers/promises";
import { EndpointSubset } from "../../governance/policy/endpoint_subset.ts";
import type { PolicyTarget } from "../../governance/policy/policy.ts";
import type { KnownCaller } from "./callers.ts";
import { type Governed, offeredTool } from "./governed.ts";
import type { KnownTools } from "./known_tools.ts";

/** Callers or endpoints whose lists of tools change in the same way. */
export interface ToolChange {
  readonly who: string[];
  readonly gains: readonly string[];
  readonly loses: readonly string[];
}

export interface ToolChanges {
  readonly changes: readonly ToolChange[];
  /** The admins and editors who have tools now, and would have none. */
  readonly leftWithNothing: readonly KnownCaller[];
  readonly notJudged: readonly string[];
}

/** Callers times tools. */
const MAX_COMPARISONS = 1_000_000;

/** Compares what `tools/list` would give each caller, and what each named endpoint includes. */
export async function toolChanges(
  sides: readonly [before: Governed, after: Governed],
  callers: readonly KnownCaller[],
  tools: KnownTools["tools"],
): Promise<ToolChanges> {
  const offered = sides.map(({ config }) =>
    [...tools].flatMap(([label, tool]) => {
      const target = offeredTool(config, tool);
      return target ? [{ label, target }] : [];
    })
  );
  const changes = new Map<string, ToolChange>();

  /** Gives whether they lose all that they had. */
  function compare(who: string, tests: ((target: PolicyTarget) => boolean)[]): boolean {
    const [before, after] = tests.map((has, side) =>
      new Set(offered[side].filter(({ target }) => has(target)).map(({ label }) => label))
    );
    const [gains, loses] = [[...after.difference(before)], [...before.difference(after)]];
    if (gains.length + loses.length === 0) return false;
    const key = JSON.stringify([gains.sort(), loses.sort()]);
    if (!changes.has(key)) changes.set(key, { who: [], gains, loses });
    changes.get(key)?.who.push(who);
    return after.size === 0;
  }

  const most = Math.floor(MAX_COMPARISONS / Math.max(1, tools.size));
  const adminsFirst = callers.toSorted((a, b) => Number(!a.role) - Number(!b.role));
  const leftWithNothing: KnownCaller[] = [];
  for (const caller of adminsFirst.slice(0, most)) {
    const { label, principal, role } = caller;
    const tests = sides.map(({ policy }) => (target: PolicyTarget) =>
      !policy.refuseUnverified(principal) && policy.mayList(principal, target)
    );
    if (compare(label, tests) && role) leftWithNothing.push(caller);
    // The instance serves calls meanwhile.
    await setImmediate();
  }

  for (const name of Object.keys({ ...sides[0].config.endpoints, ...sides[1].config.endpoints })) {
    const tests = sides.map(({ config: { endpoints, mcpServers } }) => {
      const subset = Object.hasOwn(endpoints, name) &&
        new EndpointSubset(endpoints[name], Object.keys(mcpServers));
      return (target: PolicyTarget) => subset && subset.includes(target);
    });
    compare(`the endpoint ${name}`, tests);
  }
  const notJudged = callers.length > most
    ? [`With ${tools.size} tools, only ${most} of ${callers.length} callers were compared.`]
    : [];
  return { changes: [...changes.values()], leftWithNothing, notJudged };
}

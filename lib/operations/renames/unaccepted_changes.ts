import { matchesGlob } from "../../base/glob.ts";
import type { Config } from "../../base/config/mod.ts";
import type { Problem } from "../../base/config/problems.ts";
import { parsePattern } from "../../governance/policy/patterns.ts";
import { PEOPLE, type StoredCounts } from "./stored_counts.ts";
import { type ConfiguredName, subjectOf } from "./names.ts";
import type { NameChange } from "./record.ts";

/** The changes that would undo a decision or strand accounts, and that are not accepted. */
export function unacceptedChanges(
  changes: readonly NameChange[],
  { stored, config }: { stored: StoredCounts; config: Config },
): Problem[] {
  const storedUnder = (name: ConfiguredName, { withPeople = false } = {}): string[] =>
    [...stored.get(name) ?? []].filter(([what]) => withPeople || what !== PEOPLE)
      .map(([what, count]) => `${what}: ${count}`);

  function problemOf(
    { name, from, to }: NameChange,
  ): [problem: string, held: string[]] | undefined {
    if (to === undefined) {
      const held = [...storedUnder(name), ...rulesNaming(name, config)];
      return ["is gone, and what is kept under it would no longer apply", held];
    }
    if (name === "membership") {
      return ["has changed, so people may leave a suspended tenant", storedUnder(name)];
    }
    if (name.startsWith("provider ")) {
      if (from.split("#")[0] === to.split("#")[0]) {
        return ["would give its people new subjects", storedUnder(name)];
      }
      const problem = `moves from ${from} to ${to}, whose subjects would take over its records`;
      return [problem, storedUnder(name, { withPeople: true })];
    }
    if (!name.startsWith("issuer ")) return undefined;
    const before = from.split(" ");
    const added = to.split(" ").filter((provider) => !before.includes(provider));
    // A provider that is gone is reported separately.
    const left = before.filter((provider) =>
      !changes.some(({ name, to }) => name === `provider ${provider}` && to === undefined)
    );
    return added.length === 0 ? undefined : [
      `would make new people under ${added.join(" and ")} of those under ${left.join(" and ")}`,
      left.flatMap((provider) => storedUnder(`provider ${provider}`)),
    ];
  }

  return changes.flatMap((change) => {
    const [problem, held = []] = problemOf(change) ?? [];
    const entry = change.to === undefined ? change.name : `${change.name} = ${change.to}`;
    if (held.length === 0 || config.acceptChanges.includes(entry)) return [];
    const message = `${problem} (${held.join("; ")}). Undo the change, or add ` +
      `${JSON.stringify(entry)} to "acceptChanges". See docs/how-to/rename-or-remove-a-setting.md.`;
    return [{ path: change.name, message }];
  });
}

/** The restrictions that still name what is gone, and so would no longer restrict. */
function rulesNaming(
  name: ConfiguredName,
  { access = [], tenants, tiers, mcpServers }: Config,
): string[] {
  const subject = subjectOf(name);
  const isOnlyBackend = (pattern: string): boolean => {
    const fits = (backend: string): boolean => matchesGlob(parsePattern(pattern).backend, backend);
    return pattern !== "*" && fits(subject) && !Object.keys(mcpServers).some(fits);
  };
  const denying = access.filter(({ deny }) => deny.length > 0);
  const { length } = name.startsWith("backend ")
    ? denying.filter(({ deny }) => deny.some(isOnlyBackend))
    : name.startsWith("client ")
    ? denying.filter(({ clients }) => clients.includes(subject))
    : [...denying, ...Object.values(tenants), ...Object.values(tiers)]
      .filter(({ provider }) => name === `provider ${provider}`);
  return length > 0 ? [`rules that name it: ${length}`] : [];
}

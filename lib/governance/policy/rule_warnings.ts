import { matchesGlob } from "../../base/glob.ts";
import type { BackendConfig, Config } from "../../base/config/mod.ts";
import { parsePattern } from "./patterns.ts";

function nameProblem(name: string, backend: string, config: BackendConfig): string | undefined {
  const { tools, prefix = `${backend}_` } = config;
  if (Object.hasOwn(tools, name) || name.includes(":")) return undefined;
  if (prefix !== "" && name.startsWith(prefix)) {
    return `has the prefix "${prefix}", but rules take the backend's own names`;
  }
  if (name.includes("*") || Object.keys(tools).some((glob) => matchesGlob(glob, name))) {
    return undefined;
  }
  return "names no tool that the backend's settings declare, so it can match only a prompt";
}

function patternProblem(text: string, servers: Config["mcpServers"]): string | undefined {
  if (text === "*") return undefined;
  const { backend, name } = parsePattern(text);
  const problems = Object.entries(servers).filter(([one]) => matchesGlob(backend, one))
    .map(([one, config]) => nameProblem(name, one, config));
  if (problems.length === 0) return "names no configured backend";
  return problems.includes(undefined) ? undefined : problems[0];
}

/** Finds likely typos in the access rules. A typo in a deny leaves access open. */
export function ruleWarnings(config: Pick<Config, "access" | "mcpServers" | "login">): string[] {
  return [...patternWarnings(config), ...providerWarnings(config)];
}

function providerWarnings({ access = [], login }: Pick<Config, "access" | "login">): string[] {
  return access.flatMap(({ provider }, index) => {
    // One with a dot or a colon, such as "api.key", is a kind of credential and not a login.
    if (provider === undefined || provider === "local" || /[.:]/.test(provider)) return [];
    if (Object.hasOwn(login, provider)) return [];
    return [`access[${index}].provider: "${provider}" names no entry of "login"`];
  });
}

function patternWarnings(
  { access = [], mcpServers }: Pick<Config, "access" | "mcpServers">,
): string[] {
  return access.flatMap((rule, index) =>
    (["allow", "deny"] as const).flatMap((list) =>
      rule[list].flatMap((text) => {
        const problem = patternProblem(text, mcpServers);
        return problem ? [`access[${index}].${list}: "${text}" ${problem}`] : [];
      })
    )
  );
}

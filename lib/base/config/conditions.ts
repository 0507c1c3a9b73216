import { ConditionError } from "../cel/variables.ts";
import { formatPath, type Problem } from "./problems.ts";
import type { Config } from "./schema.ts";

/** Every `when` of a configuration, with the path of its setting. */
export function conditionsOf(
  { access = [], mcpServers }: Pick<Config, "access" | "mcpServers">,
): { path: string; source: string }[] {
  const ofRules = access.map(({ when }, index) => ({ at: ["access", index], when }));
  const ofTools = Object.entries(mcpServers).flatMap(([backend, { tools }]) =>
    Object.entries(tools).map(([name, { when }]) => ({
      at: ["mcpServers", backend, "tools", name],
      when,
    }))
  );
  return [...ofRules, ...ofTools].flatMap(({ at, when }) =>
    when === undefined ? [] : [{ path: formatPath([...at, "when"]), source: when }]
  );
}

/** The mistakes in a configuration's conditions. */
export async function conditionProblems(config: Config): Promise<Problem[]> {
  const conditions = conditionsOf(config);
  if (conditions.length === 0) return [];
  const compiler = new (await import("../cel/mod.ts")).ConditionCompiler();
  return conditions.flatMap(({ path, source }) => {
    try {
      compiler.compile(source);
      return [];
    } catch (error) {
      if (!(error instanceof ConditionError)) throw error;
      return [{ path, message: `${error.message}.` }];
    }
  });
}

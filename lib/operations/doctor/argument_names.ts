import { ruleFor } from "../../backends/catalog/names.ts";
import { routeOf } from "../../backends/kinds/openapi/operation.ts";
import type { Config } from "../../base/config/mod.ts";
import { formatPath } from "../../base/config/problems.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { compileConditions } from "../../governance/policy/conditions.ts";
import { denyMatches, parsePattern } from "../../governance/policy/patterns.ts";
import { type Finding, warn } from "./finding.ts";

/** A setting that names arguments of some tools. */
interface Mention {
  readonly path: (string | number)[];
  readonly names: readonly string[];
  readonly tools: readonly JsonObject[];
}

function propertiesOf({ inputSchema }: JsonObject): JsonObject | undefined {
  const properties = isObject(inputSchema) && inputSchema.properties;
  return isObject(properties) ? properties : undefined;
}

/** The names that none of the tools takes. A schema without `properties` may take any. */
function unknownNames({ names, tools }: Mention): string[] {
  const takes = (name: string): boolean =>
    tools.map(propertiesOf).some((known) => known === undefined || Object.hasOwn(known, name));
  return tools.length === 0 ? [] : names.filter((name) => !takes(name));
}

/** A misspelt name in `has(args.name)` or in `fixed` would leave the real argument open. */
export async function checkArgumentNames(
  backend: string,
  listed: readonly JsonObject[],
  config: Config,
): Promise<Finding[]> {
  const conditions = await compileConditions(config);
  const readBy = (when = ""): readonly string[] => conditions.get(when)?.arguments ?? [];
  const { type, tools: rules } = config.mcpServers[backend];
  const ruleOf = (tool: JsonObject): unknown =>
    ruleFor(rules, String(tool.name), type === "openapi" ? routeOf(tool) : undefined);

  /** None if a pattern reaches another backend, whose tools may take the argument. */
  function matching(texts: readonly string[]): JsonObject[] {
    const patterns = texts.map(parsePattern);
    if (patterns.some((pattern) => pattern.backend !== backend)) return [];
    return listed.filter(({ name }) =>
      patterns.some((pattern) => denyMatches(pattern, backend, String(name)))
    );
  }

  const mentions: Mention[] = [];
  for (const [key, rule] of Object.entries(rules)) {
    const path = ["mcpServers", backend, "tools", key];
    const tools = listed.filter((tool) => ruleOf(tool) === rule);
    mentions.push({ path: [...path, "when"], names: readBy(rule.when), tools });
    mentions.push({ path: [...path, "fixed"], names: Object.keys(rule.fixed ?? {}), tools });
  }
  for (const [index, { when, allow, deny }] of config.access?.entries() ?? []) {
    const tools = matching([...allow, ...deny]);
    mentions.push({ path: ["access", index, "when"], names: readBy(when), tools });
  }
  for (const [endpoint, { overrides }] of Object.entries(config.endpoints)) {
    for (const [key, { fixed = {} }] of Object.entries(overrides)) {
      const path = ["endpoints", endpoint, "overrides", key, "fixed"];
      mentions.push({ path, names: Object.keys(fixed), tools: matching([key]) });
    }
  }
  return mentions.flatMap((mention) =>
    unknownNames(mention).map((name) =>
      warn(
        `backend ${backend}`,
        `${formatPath(mention.path)} names the argument ${JSON.stringify(name)}, which no tool ` +
          "that it covers takes",
        "Spell it as the tool's input schema does. Until then the real argument is not restricted.",
      )
    )
  );
}

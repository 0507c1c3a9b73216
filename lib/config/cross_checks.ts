import { isObject, type JsonObject } from "../base/json.ts";
import { BUILT_IN_TIERS } from "./governance_schema.ts";
import { formatPath, type Problem } from "./problems.ts";

// These run on the document before the schema has accepted it, so that their mistakes are reported
// together with all the others.

type Path = readonly (string | number)[];

const TIER_NAMES_AT = [
  "defaultTier",
  "login.*.tier",
  "tenants.*.tier",
  "mcpServers.*.tools.*.arguments.*.*.tiers.*",
];

/** The texts at a dotted path in which `*` stands for every key or index. */
export function textsAt(root: unknown, pattern: string): { path: Path; text: string }[] {
  let found: { path: Path; value: unknown }[] = [{ path: [], value: root }];
  for (const step of pattern.split(".")) {
    found = found.flatMap(({ path, value }) => {
      const members: [string | number, unknown][] = Array.isArray(value)
        ? [...value.entries()]
        : Object.entries(isObject(value) ? value : {});
      return members.filter(([key]) => step === "*" || key === step)
        .map(([key, member]) => ({ path: [...path, key], value: member }));
    });
  }
  return found.flatMap(({ path, value }) =>
    typeof value === "string" ? [{ path, text: value }] : []
  );
}

/** Finds the names that refer to something that the configuration does not define. */
export function crossCheck(document: JsonObject): Problem[] {
  const tiers = Object.keys({
    ...BUILT_IN_TIERS,
    ...isObject(document.tiers) ? document.tiers : {},
  });
  return TIER_NAMES_AT.flatMap((pattern) => textsAt(document, pattern))
    .filter(({ text }) => !tiers.includes(text))
    .map(({ path }) => ({
      path: formatPath(path),
      message: `is no tier. Add it under "tiers", or use one of: ${tiers.join(", ")}.`,
    }));
}

import { parseTemplate, type Reference } from "../../base/config/references.ts";
import { isObject, type JsonObject } from "../../base/json.ts";
import { looseKey } from "../../base/unicode.ts";
import type { Principal } from "../../identity/principal.ts";

const SUBSCHEMAS = ["allOf", "anyOf", "oneOf"];

/** Whether a key is, under any spelling, the name of a fixed argument. */
export function namesFixed(fixed: JsonObject): (key: unknown) => boolean {
  const names = new Set(Object.keys(fixed).map(looseKey));
  return (key) => typeof key === "string" && names.has(looseKey(key));
}

export function withoutFixed(object: JsonObject, fixed: JsonObject): JsonObject {
  const isFixed = namesFixed(fixed);
  return Object.fromEntries(Object.entries(object).filter(([key]) => !isFixed(key)));
}

/** A tool's fixed arguments at an endpoint, which may add to them but not change them. */
export function combinedFixed(
  ofTool: JsonObject | undefined,
  ofEndpoint: JsonObject | undefined,
): JsonObject | undefined {
  if (ofTool === undefined || ofEndpoint === undefined) return ofTool ?? ofEndpoint;
  return { ...withoutFixed(ofEndpoint, ofTool), ...ofTool };
}

/** The arguments with the fixed ones set. `missing` is an identity field that the caller lacks. */
export function withFixed(
  given: JsonObject,
  fixed: JsonObject,
  { id, identity: { email, name, subject } }: Principal,
): { arguments: JsonObject; missing?: string } {
  const fields: Record<string, string | undefined> = { id, email, name, subject };
  let missing: string | undefined;

  function fieldOf(choices: readonly Reference[]): string {
    const found = choices.map((choice) => fields[choice.name]).find(Boolean);
    if (found === undefined) missing ??= choices[0].name;
    return found ?? "";
  }

  function fill(value: unknown): unknown {
    if (Array.isArray(value)) return value.map(fill);
    if (isObject(value)) {
      return Object.fromEntries(Object.entries(value).map(([key, one]) => [key, fill(one)]));
    }
    if (typeof value !== "string") return value;
    return parseTemplate(value).map((part) => typeof part === "string" ? part : fieldOf(part))
      .join("");
  }

  const all = { ...withoutFixed(given, fixed), ...fill(fixed) as JsonObject };
  return { arguments: all, missing };
}

/** An input schema that neither offers nor requires the fixed arguments. */
export function schemaWithoutFixed(schema: unknown, fixed: JsonObject): unknown {
  if (!isObject(schema)) return schema;
  const isFixed = namesFixed(fixed);
  const offered = { ...schema };
  if (isObject(schema.properties)) offered.properties = withoutFixed(schema.properties, fixed);
  if (Array.isArray(schema.required)) {
    offered.required = schema.required.filter((key) => !isFixed(key));
  }
  for (const keyword of SUBSCHEMAS) {
    const branches = schema[keyword];
    if (!Array.isArray(branches)) continue;
    offered[keyword] = branches.map((branch) => schemaWithoutFixed(branch, fixed));
  }
  return offered;
}

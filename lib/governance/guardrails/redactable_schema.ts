import { isObject, type JsonObject } from "../../base/json.ts";

/** Keywords that say nothing of a value, or nothing that redaction changes. */
const KEPT = new Set(
  "$schema $ref $anchor title description default examples deprecated nullable minItems maxItems"
    .split(" "),
);
const HOLD_SCHEMAS = new Set("items prefixItems additionalItems allOf anyOf".split(" "));
const HOLD_SCHEMAS_BY_NAME = new Set(["properties", "$defs", "definitions"]);

/**
 * An output schema that accepts whatever `schema` does, also after redaction: any string may have
 * changed, any number may have become a string, and any key may have been renamed. `isClean` tells
 * whether redaction leaves a constant as it is.
 */
export function redactableSchema(schema: unknown, isClean: (value: unknown) => boolean): unknown {
  const loosen = (one: unknown): unknown => redactableSchema(one, isClean);
  if (Array.isArray(schema)) return schema.map(loosen);
  if (!isObject(schema)) return schema;
  const loose: JsonObject = {};
  for (const [keyword, value] of Object.entries(schema)) {
    if (KEPT.has(keyword)) loose[keyword] = value;
    else if (HOLD_SCHEMAS.has(keyword)) loose[keyword] = loosen(value);
    else if (keyword === "oneOf") loose.anyOf ??= loosen(value);
    else if (keyword === "type") loose.type = withString(value);
    else if (keyword === "required" && Array.isArray(value)) loose.required = value.filter(isClean);
    else if (keyword === "enum" || keyword === "const") {
      if (isClean(value)) loose[keyword] = value;
    } else if (HOLD_SCHEMAS_BY_NAME.has(keyword) && isObject(value)) {
      const members = Object.entries(value).map(([name, one]) => [name, loosen(one)]);
      loose[keyword] = Object.fromEntries(members);
    } else if (keyword === "additionalProperties") {
      // A key that has been renamed counts as an additional one.
      const names = Object.keys(schema.properties ?? {});
      if (!schema.patternProperties && isClean(names)) loose[keyword] = loosen(value);
    }
  }
  return loose;
}

function withString(type: unknown): unknown {
  const types = [type].flat();
  const isNumeric = types.includes("number") || types.includes("integer");
  return isNumeric && !types.includes("string") ? [...types, "string"] : type;
}

import { z } from "zod";
import { isObject, type JsonObject } from "../json.ts";
import { DESCRIPTIONS } from "./descriptions.ts";
import { configSchema } from "./schema.ts";

const REFERENCE = { type: "string", pattern: "\\$\\{env:" };

/** Short forms that the zod schema expands before validating, and so omits from its JSON Schema. */
const SHORT_FORMS: Readonly<Record<string, (full: JsonObject) => unknown>> = {
  "identityHeaders": () => ({ type: "boolean" }),
  "machine": () => ({ type: "boolean" }),
  "admins": ({ items }) => items,
  "editors": ({ items }) => items,
  "audience": ({ items }) => items,
  "endpointAudiences.*": ({ items }) => items,
};

/** The configuration file's JSON Schema, for editors. The loader checks more than it can say. */
export function configJsonSchema(): JsonObject {
  const plain = z.toJSONSchema(configSchema, { io: "input", target: "draft-7" });
  return {
    ...forEditors(plain as JsonObject, []),
    title: "mcp-edge-gateway configuration",
    // VS Code's own keywords.
    allowComments: true,
    allowTrailingCommas: true,
  };
}

/** The entry for the longest ending of a path: `auth.type` before `type`. */
function entryFor<Entry>(
  table: Readonly<Record<string, Entry>>,
  path: readonly string[],
): Entry | undefined {
  const key = path.map((_, at) => path.slice(at).join(".")).find((one) =>
    Object.hasOwn(table, one)
  );
  return key === undefined ? undefined : table[key];
}

function forEditors(schema: JsonObject, path: readonly string[]): JsonObject {
  const full = withReferences(schema, path);
  const short = entryFor(SHORT_FORMS, path)?.(full);
  const description = entryFor(DESCRIPTIONS, path);
  return { ...description && { description }, ...short ? { anyOf: [full, short] } : full };
}

/** Any text may be a reference, which the loader fills in before it checks the text's form. */
function withReferences(schema: JsonObject, path: readonly string[]): JsonObject {
  const { properties, additionalProperties, items, oneOf, anyOf = oneOf, ...rest } = schema;
  const isNarrowText = schema.type === "string" &&
    ["pattern", "enum", "const"].some((keyword) => keyword in schema);
  // zod names formats that JSON Schema does not have, and gives a pattern for each anyway.
  const { format: _format, ...narrow } = schema;
  if (isNarrowText) return { default: schema.default, anyOf: [narrow, REFERENCE] };
  if (isObject(properties)) {
    rest.properties = Object.fromEntries(
      Object.entries(properties)
        .map(([key, member]) => [key, forEditors(member as JsonObject, [...path, key])]),
    );
  }
  if (isObject(items)) rest.items = withReferences(items, path);
  if (Array.isArray(anyOf)) rest.anyOf = anyOf.map((choice) => withReferences(choice, path));
  rest.additionalProperties = isObject(additionalProperties)
    ? forEditors(additionalProperties, [...path, "*"])
    : additionalProperties;
  return rest;
}

import { isObject, type JsonObject } from "../base/json.ts";
import type { MirroredParameter } from "../mcp/mirrored_headers.ts";

// Some clients reject a whole list over one bad schema, so the faults that they trip on are caught
// here. This is no full validator: arguments are the backend's to check.

const TYPES: readonly unknown[] = [
  "object",
  "array",
  "string",
  "number",
  "integer",
  "boolean",
  "null",
];
const HEADER_TYPES: readonly unknown[] = ["string", "integer", "boolean"];
const HOLD_SCHEMAS_BY_NAME = ["properties", "patternProperties", "$defs", "definitions"];
const HOLD_SCHEMAS = [
  "items",
  "prefixItems",
  "additionalProperties",
  "anyOf",
  "oneOf",
  "allOf",
  "not",
  "if",
  "then",
  "else",
];

/** An entry of a backend's list cannot be offered. The message says why. */
export class MalformedEntryError extends Error {
  override readonly name = "MalformedEntryError";
}

function demand(condition: boolean, fault: string): asserts condition {
  if (!condition) throw new MalformedEntryError(fault);
}

function resolves(root: JsonObject, reference: string): boolean {
  if (!reference.startsWith("#/") || reference.includes("%")) return true;
  return reference.slice(2).split("/").reduce<unknown>(
    (node, step) =>
      (node as JsonObject | undefined)?.[step.replace(/~1/g, "/").replace(/~0/g, "~")],
    root,
  ) !== undefined;
}

function isPattern(text: unknown): boolean {
  try {
    return typeof text === "string" && new RegExp(text, "u").unicode;
  } catch {
    return false;
  }
}

/** The official client compiles every output schema as it lists, and gives up at the first failure. */
function demandCompilable({ pattern = "", $ref = "#" }: JsonObject, hasIds: boolean): void {
  demand(isPattern(pattern), 'has an output "pattern" that JavaScript cannot compile');
  demand(
    (typeof $ref === "string" && $ref.startsWith("#")) || hasIds,
    'has an output "$ref" that leads out of the schema',
  );
}

/** Checks a schema, and gives the arguments that it marks with `x-mcp-header`. */
export function inspectSchema(root: JsonObject, role: "input" | "output"): MirroredParameter[] {
  const mirrored: MirroredParameter[] = [];
  const hasIds = role === "output" && JSON.stringify(root).includes('"$id":');

  /** `path` is defined while only `properties` lead here from the root. */
  function visit(schema: unknown, path: string[] | undefined): void {
    if (typeof schema === "boolean") return;
    demand(isObject(schema), "has a schema that is not an object");
    const { type = [], required = [], enum: choices = [], $ref } = schema;
    demand([type].flat().every((name) => TYPES.includes(name)), 'has an unknown "type"');
    demand(
      Array.isArray(required) && required.every((name) => typeof name === "string"),
      'has a "required" that is not a list of names',
    );
    demand(Array.isArray(choices), 'has an "enum" that is not a list');
    demand(typeof $ref !== "string" || resolves(root, $ref), 'has a "$ref" that leads nowhere');
    if (role === "output") demandCompilable(schema, hasIds);
    else if (schema["x-mcp-header"] !== undefined) mirror(schema, path);
    for (const keyword of HOLD_SCHEMAS_BY_NAME) {
      const { [keyword]: members = {} } = schema;
      demand(isObject(members), `has "${keyword}" that are not an object`);
      for (const [name, member] of Object.entries(members)) {
        visit(member, keyword === "properties" && path ? [...path, name] : undefined);
      }
    }
    for (const keyword of HOLD_SCHEMAS) {
      for (const member of [schema[keyword] ?? []].flat()) visit(member, undefined);
    }
  }

  function mirror({ "x-mcp-header": name, type }: JsonObject, path: string[] | undefined): void {
    const types = [type].flat().filter((one) => one !== "null");
    const header = `mcp-param-${typeof name === "string" ? name.toLowerCase() : ""}`;
    demand(
      typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name) &&
        path !== undefined && path.length > 0 &&
        types.every((one) => HEADER_TYPES.includes(one)) &&
        !mirrored.some((other) => other.header === header),
      'has an "x-mcp-header" that the protocol does not allow',
    );
    mirrored.push({ header, path });
  }

  visit(root, []);
  return mirrored;
}

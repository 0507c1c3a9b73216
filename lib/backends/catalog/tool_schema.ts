import { isObject, type JsonObject } from "../../base/json.ts";
import type { MirroredParameter } from "../../mcp/mirrored_headers.ts";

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

/** Each is checked on every call, and HTTP servers commonly refuse even half as many headers. */
const MAX_MIRRORED = 256;
/** The time to compile a pattern grows with the square of its named groups. */
const MAX_PATTERN_LENGTH = 32 * 1024;
const ESCAPE = /\\[pP]\{([\w=]*)\}|\\[^]/g;
/** Bounded, because Unicode has a fixed number of properties. */
const validProperties = new Set<string>();

/** An entry of a backend's list cannot be offered. The message says why. */
export class MalformedEntryError extends Error {
  override readonly name = "MalformedEntryError";
}

function check(condition: boolean, fault: string): asserts condition {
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

/** Compiling `\p{L}` takes as long as some ten thousand other characters, so each is tried once. */
function cheapEquivalent(escape: string, property: string | undefined): string {
  if (property === undefined) return escape;
  if (!validProperties.has(property) && new RegExp(escape, "u")) validProperties.add(property);
  return "\\d";
}

function isPattern(text: unknown): boolean {
  try {
    return typeof text === "string" &&
      new RegExp(text.replace(ESCAPE, cheapEquivalent), "u").unicode;
  } catch {
    return false;
  }
}

/** The official client compiles every output schema as it lists, and gives up at the first failure. */
function checkCompilable({ pattern = "", $ref = "#" }: JsonObject, hasIds: boolean): void {
  check(
    typeof pattern !== "string" || pattern.length <= MAX_PATTERN_LENGTH,
    `has an output "pattern" of more than ${MAX_PATTERN_LENGTH} characters`,
  );
  check(isPattern(pattern), 'has an output "pattern" that JavaScript cannot compile');
  check(
    (typeof $ref === "string" && $ref.startsWith("#")) || hasIds,
    'has an output "$ref" that leads out of the schema',
  );
}

/** Checks a schema, and gives the arguments that it marks with `x-mcp-header`. */
export function inspectSchema(root: JsonObject, role: "input" | "output"): MirroredParameter[] {
  const mirrored = new Map<string, MirroredParameter>();
  const hasIds = role === "output" && JSON.stringify(root).includes('"$id":');

  /** `path` is defined while only `properties` lead here from the root. All visits share it. */
  function visit(schema: unknown, path: string[] | undefined): void {
    if (typeof schema === "boolean") return;
    check(isObject(schema), "has a schema that is not an object");
    const { type = [], required = [], enum: choices = [], $ref } = schema;
    check([type].flat().every((name) => TYPES.includes(name)), 'has an unknown "type"');
    check(
      Array.isArray(required) && required.every((name) => typeof name === "string"),
      'has a "required" that is not a list of names',
    );
    check(Array.isArray(choices), 'has an "enum" that is not a list');
    check(typeof $ref !== "string" || resolves(root, $ref), 'has a "$ref" that leads nowhere');
    if (role === "output") checkCompilable(schema, hasIds);
    else if (schema["x-mcp-header"] !== undefined) mirror(schema, path);
    for (const keyword of HOLD_SCHEMAS_BY_NAME) {
      const { [keyword]: members = {} } = schema;
      check(isObject(members), `has "${keyword}" that are not an object`);
      for (const [name, member] of Object.entries(members)) {
        path?.push(name);
        visit(member, keyword === "properties" ? path : undefined);
        path?.pop();
      }
    }
    for (const keyword of HOLD_SCHEMAS) {
      for (const member of [schema[keyword] ?? []].flat()) visit(member, undefined);
    }
  }

  function mirror({ "x-mcp-header": name, type }: JsonObject, path: string[] | undefined): void {
    const types = [type].flat().filter((one) => one !== "null");
    const header = `mcp-param-${typeof name === "string" ? name.toLowerCase() : ""}`;
    check(
      typeof name === "string" && /^[\w!#$%&'*+.^`|~-]+$/.test(name) &&
        path !== undefined && path.length > 0 &&
        types.every((one) => HEADER_TYPES.includes(one)) &&
        !mirrored.has(header),
      'has an "x-mcp-header" that the protocol does not allow',
    );
    check(mirrored.size < MAX_MIRRORED, `has more than ${MAX_MIRRORED} "x-mcp-header" marks`);
    mirrored.set(header, { header, path: [...path] });
  }

  visit(root, []);
  return [...mirrored.values()];
}

import { isObject, type JsonObject, numberOf } from "../../base/json.ts";

// The official v1 client compiles every output schema with Ajv as it lists, and gives up at the first
// failure. Ajv itself is no judge here: it is slow to load, and runs code made from a backend's text.

/** Ajv recurses along references and branches, and copies a reference's target to each use. */
const MAX_TARGETS = 100;
const MAX_BRANCHES = 200;
const MAX_SCHEMAS = 5000;
const MAX_SCHEMAS_TIMES_REFERENCES = 200_000;

const TYPES: readonly unknown[] = "object array string number integer boolean null".split(" ");
const ANCHOR = /^[a-z_][\w.-]*$/i;
const DATA = ["const", "default", "examples"];

type Check = (value: unknown, schema: JsonObject) => boolean;

const isNumber: Check = (value) => Number.isFinite(numberOf(value));
const isText = (value: unknown): value is string => typeof value === "string";
const isNames = (value: unknown): boolean => Array.isArray(value) && value.every(isText);

function isPattern(text: unknown): boolean {
  try {
    return isText(text) && new RegExp(text, "u").unicode;
  } catch {
    return false;
  }
}

function each(keywords: string, check: Check): [string, Check][] {
  return keywords.split(" ").map((keyword) => [keyword, check]);
}

const VALUES: ReadonlyMap<string, Check> = new Map([
  ...each("minimum maximum exclusiveMinimum exclusiveMaximum multipleOf", isNumber),
  ...each("minLength maxLength minItems maxItems minProperties maxProperties", isNumber),
  ...each("format $ref", isText),
  ...each("id $id $async formatMinimum formatMaximum", () => false),
  ...each("formatExclusiveMinimum formatExclusiveMaximum", () => false),
  ["pattern", isPattern],
  ["required", isNames],
  ["uniqueItems", (value) => typeof value === "boolean"],
  ["enum", (value) => Array.isArray(value) && value.length > 0],
  ["type", (value) => [value].flat().every((name) => TYPES.includes(name))],
  ["nullable", (value, { type = [] }) => {
    const types = [type].flat();
    return value === true ? types.length > 0 : value === false && types.length > 0 &&
      !types.includes("null");
  }],
]);
const HOLD_ONE = "additionalItems additionalProperties contains propertyNames not if then else"
  .split(" ");
const HOLD_LIST = ["allOf", "anyOf", "oneOf"];
const HOLD_BY_NAME = ["properties", "patternProperties", "dependencies", "$defs", "definitions"];

/** The subschemas under a keyword that Ajv compiles; `[null]`, which is none, if it is malformed. */
function subschemas(keyword: string, value: unknown): unknown[] | undefined {
  if (HOLD_LIST.includes(keyword) || (keyword === "items" && Array.isArray(value))) {
    return Array.isArray(value) && value.length <= MAX_BRANCHES ? value : [null];
  }
  if (HOLD_ONE.includes(keyword) || keyword === "items") return [value];
  if (!HOLD_BY_NAME.includes(keyword)) return undefined;
  if (!isObject(value)) return [null];
  // As it follows a reference, Ajv takes a definition of this name for an identifier.
  if (keyword === "$defs" && "$id" in value) return [null];
  if (keyword === "patternProperties") {
    const patterns = Object.keys(value);
    if (patterns.length > MAX_BRANCHES || !patterns.every(isPattern)) return [null];
  }
  return Object.values(value).filter((one) => keyword !== "dependencies" || !isNames(one));
}

/** Ajv registers identifiers even where it finds them under a keyword that it does not know. */
function holdsIdentifier(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  const { $id, $anchor, $dynamicAnchor } = value as JsonObject;
  return [$id, $anchor, $dynamicAnchor].some(isText) || Object.values(value).some(holdsIdentifier);
}

/** What a JSON pointer in a URI's fragment points to. */
function pointedTo(root: JsonObject, reference: string): unknown {
  if (!/^#(\/[^#\s]*[^#\s/])?$/.test(reference) || !reference.isWellFormed()) return undefined;
  try {
    return reference.split("/").slice(1).reduce<unknown>((node, step) => {
      const key = decodeURIComponent(step).replaceAll("~1", "/").replaceAll("~0", "~");
      return Object.hasOwn(node as object, key) ? (node as JsonObject)[key] : undefined;
    }, root);
  } catch {
    return undefined;
  }
}

/** Whether Ajv is sure to compile a schema, whichever others it has compiled. Errs towards no. */
export function isCompilable(root: JsonObject): boolean {
  const schemas = new Set<unknown>();
  const anchors = new Map<string, JsonObject>();
  const references: string[] = [];

  function isSound(schema: unknown): boolean {
    if (typeof schema === "boolean") return true;
    if (!isObject(schema) || schemas.add(schema).size > MAX_SCHEMAS) return false;
    if (isText(schema.$ref)) references.push(schema.$ref);
    return Object.entries(schema).every(([keyword, value]) => {
      if (keyword === "$anchor" || keyword === "$dynamicAnchor") {
        if (!isText(value) || !ANCHOR.test(value) || anchors.has(`#${value}`)) return false;
        if (schema !== root) anchors.set(`#${value}`, schema);
        return true;
      }
      return VALUES.get(keyword)?.(value, schema) ?? subschemas(keyword, value)?.every(isSound) ??
        ((DATA.includes(keyword) && Array.isArray(value)) || !holdsIdentifier(value));
    });
  }

  if (!isSound(root)) return false;
  if (schemas.size * references.length > MAX_SCHEMAS_TIMES_REFERENCES) return false;
  const distinct = new Set(references);
  if (distinct.size > MAX_TARGETS) return false;
  const targets = new Map<unknown, unknown>(
    distinct.values().map((one) => [one, anchors.get(one) ?? pointedTo(root, one)]),
  );
  // A chain of references must end, at something that was checked as a schema.
  return targets.values().every((target) => {
    for (let hops = 0; hops <= targets.size && schemas.has(target); hops++) {
      const { $ref } = target as JsonObject;
      if ($ref === undefined) return true;
      target = targets.get($ref);
    }
    return false;
  });
}

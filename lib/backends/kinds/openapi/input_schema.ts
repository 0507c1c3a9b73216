import { isObject, type JsonObject, listOf, numberOf, objectOf } from "../../../base/json.ts";
import { type OpenApiDocument, textOf } from "./document.ts";
import { OperationError } from "./errors.ts";

const MAX_SCHEMAS = 20_000;
const MAX_DEPTH = 100;
/** Deeper than this, a reference is kept even if it is used once. */
const MAX_INLINE_DEPTH = 24;
const MAX_PATTERN_LENGTH = 2000;

const TYPES: readonly unknown[] = "object array string number integer boolean null".split(" ");
const TEXTS = ["title", "description", "format", "contentEncoding", "contentMediaType"];
const COUNTS = ["Length", "Items", "Properties"].flatMap((of) => [`min${of}`, `max${of}`]);
const BOUNDS = [["minimum", "exclusiveMinimum"], ["maximum", "exclusiveMaximum"]];
const ONE_SCHEMA = "items additionalProperties propertyNames contains not if then else".split(" ");
const SCHEMA_LISTS = ["allOf", "anyOf", "oneOf", "prefixItems"];

/** Whether a schema stands for a file's bytes, which a tool takes as base64. */
export function isBinary({ type, format, contentMediaType, contentEncoding }: JsonObject): boolean {
  return type === "file" || format === "binary" ||
    (contentMediaType === "application/octet-stream" && contentEncoding === undefined);
}

/**
 * Makes one self-contained JSON Schema 2020-12 from a schema that refers into the document. What is
 * used once is written in place, and the rest goes in `$defs`, so circular references end and the
 * size grows only with the number of schemas. Keywords that are unknown or malformed are left out,
 * because some clients reject a whole list over one.
 *
 * @throws {OperationError}
 */
export function selfContained(root: JsonObject, document: OpenApiDocument): JsonObject {
  const uses = new Map<string, number>();
  const names = new Map<string, string>();
  const takenNames = new Set<string>();
  let visited = 0;

  function convert(schema: unknown, depth: number, follow: typeof write): unknown {
    if (typeof schema === "boolean") return schema;
    if (++visited > 2 * MAX_SCHEMAS || depth > MAX_DEPTH) {
      throw new OperationError("has a schema that is too large or too deep");
    }
    const source = objectOf(schema);
    const own = {
      ...assertionsOf(source),
      ...subschemasOf(source, document, (one) => convert(one, depth + 1, follow)),
    };
    const whole = typeof source.$ref === "string" ? merged(follow(source.$ref, depth), own) : own;
    return source.nullable === true || source["x-nullable"] === true ? orNull(whole) : whole;
  }

  function count(reference: string): unknown {
    uses.set(reference, (uses.get(reference) ?? 0) + 1);
    return {};
  }

  function write(reference: string, depth: number): unknown {
    if (uses.get(reference) === 1 && depth < MAX_INLINE_DEPTH) {
      return convert(document.target(reference), depth + 1, write);
    }
    if (!names.has(reference)) {
      // A reference that leads only to itself would make a validator loop for ever.
      document.resolve({ $ref: reference });
      const stem = reference.slice(reference.lastIndexOf("/") + 1).replace(/[^\w.-]|^_/g, "-");
      const name = takenNames.has(stem) ? `${stem}.${names.size}` : stem;
      names.set(reference, name);
      takenNames.add(name);
    }
    return { $ref: `#/$defs/${names.get(reference)}` };
  }

  // Both loops also meet the keys that are added while they run.
  convert(root, 0, count);
  for (const reference of uses.keys()) convert(document.target(reference), 0, count);
  const converted = convert(root, 0, write) as JsonObject;
  const $defs: JsonObject = {};
  for (const [reference, name] of names) {
    $defs[name] = convert(document.target(reference), 0, write);
  }
  return names.size > 0 ? { ...converted, $defs } : converted;
}

/** A reference's target, with the keywords that stood beside the reference. */
function merged(target: unknown, beside: JsonObject): JsonObject {
  const clashes = !isObject(target) ||
    Object.keys(beside).some((keyword) => keyword in target && !TEXTS.includes(keyword));
  return clashes
    ? { ...beside, allOf: [target, ...listOf(beside.allOf)] }
    : { ...target, ...beside };
}

function orNull(schema: JsonObject): JsonObject {
  if (["$ref", "const", "allOf", "anyOf", "oneOf", "not"].some((keyword) => keyword in schema)) {
    const { description, ...rest } = schema;
    return { ...description !== undefined && { description }, anyOf: [rest, { type: "null" }] };
  }
  const { type, enum: choices } = schema;
  return {
    ...schema,
    ...type !== undefined && { type: [...new Set([type, "null"].flat())] },
    ...Array.isArray(choices) && { enum: [...new Set([...choices, null])] },
  };
}

function isPattern(pattern: unknown): boolean {
  try {
    return typeof pattern === "string" && pattern.length <= MAX_PATTERN_LENGTH &&
      new RegExp(pattern, "u").unicode;
  } catch {
    return false;
  }
}

/** The keywords that hold no schema. */
function assertionsOf(source: JsonObject): JsonObject {
  const schema: JsonObject = {};
  const types = [...new Set([source.type].flat())].filter((type) => TYPES.includes(type));
  if (types.length > 0) schema.type = types.length === 1 ? types[0] : types;
  for (const keyword of TEXTS) {
    if (textOf(source[keyword])) schema[keyword] = textOf(source[keyword]);
  }
  for (const keyword of COUNTS) {
    const count = numberOf(source[keyword]) ?? -1;
    if (Number.isInteger(count) && count >= 0) schema[keyword] = source[keyword];
  }
  for (const [inclusive, exclusive] of BOUNDS) {
    // Before 3.1, the exclusive keyword is a flag on the other.
    const keyword = source[exclusive] === true ? exclusive : inclusive;
    if (Number.isFinite(numberOf(source[inclusive]))) schema[keyword] = source[inclusive];
    if (Number.isFinite(numberOf(source[exclusive]))) schema[exclusive] = source[exclusive];
  }
  if ((numberOf(source.multipleOf) ?? 0) > 0) schema.multipleOf = source.multipleOf;
  if (isPattern(source.pattern)) schema.pattern = source.pattern;
  if (listOf(source.enum).length > 0) schema.enum = [...new Set(listOf(source.enum))];
  for (const flag of ["uniqueItems", "deprecated"]) if (source[flag] === true) schema[flag] = true;
  for (const keyword of ["const", "default"]) {
    if (source[keyword] !== undefined) schema[keyword] = source[keyword];
  }
  const example = source.example ?? listOf(source.examples)[0];
  if (textOf(example)) schema.examples = [example];
  if (!isBinary(source)) return schema;
  delete schema.format;
  return { ...schema, type: "string", contentEncoding: "base64" };
}

/** The keywords that hold schemas. A `readOnly` property is never sent, so it is left out. */
function subschemasOf(
  source: JsonObject,
  document: OpenApiDocument,
  convert: (schema: unknown) => unknown,
): JsonObject {
  const schema: JsonObject = {};
  const properties = Object.entries(objectOf(source.properties));
  const readOnly = new Set(
    properties.filter(([, one]) => document.resolve(one).readOnly === true).map(([name]) => name),
  );
  const byName = (members: [string, unknown][]): JsonObject =>
    Object.fromEntries(members.map(([name, one]) => [name, convert(one)]));
  if (isObject(source.properties)) {
    schema.properties = byName(properties.filter(([name]) => !readOnly.has(name)));
  }
  const patterns = Object.entries(objectOf(source.patternProperties))
    .filter(([pattern]) => isPattern(pattern));
  if (patterns.length > 0) schema.patternProperties = byName(patterns);
  const required = listOf(source.required).map(textOf).filter((one) => one && !readOnly.has(one));
  if (required.length > 0) schema.required = [...new Set(required)];
  for (const keyword of ONE_SCHEMA) {
    const one = source[keyword];
    if (isObject(one) || typeof one === "boolean") schema[keyword] = convert(one);
  }
  for (const keyword of SCHEMA_LISTS) {
    if (listOf(source[keyword]).length > 0) schema[keyword] = listOf(source[keyword]).map(convert);
  }
  // Several model APIs refuse an array without `items`.
  if ([source.type].flat().includes("array")) schema.items ??= {};
  return schema;
}

import { AdminError } from "../../lib/base/admin_error.ts";
import {
  isObject,
  type JsonObject,
  listOf,
  numberOf,
  objectOf,
  parseJson,
} from "../../lib/base/json.ts";
import type { Parameters } from "../../lib/identity/oauth/parameters.ts";
import { untrustedSummary } from "../admin/insights/format.ts";
import { withVisibleCharacters } from "../../lib/governance/pins/diff.ts";
import type { Field } from "../pages/components.ts";

const MAX_FIELDS = 40;
const MAX_OPTIONS = 100;
const MAX_NAME_LENGTH = 200;
const MAX_HINT_LENGTH = 300;
const MAX_DEPTH = 32;

/** An argument's name, and how its field's text is read. */
type Reading = readonly [name: string, as: "string" | "number" | "json"];

export interface ArgumentFields {
  readonly fields: readonly Field[];
  /** Sent back as `readings`, so that the form is read as it was shown, even if the schema changes. */
  readonly readings: string;
}

/** A field for each property of an input schema. Gives `undefined` if fields cannot express it. */
export function fieldsFor(schema: unknown): ArgumentFields | undefined {
  if (!isObject(schema)) return undefined;
  if (["$ref", "allOf", "anyOf", "oneOf"].some((keyword) => keyword in schema)) return undefined;
  const properties = Object.entries(objectOf(schema.properties));
  if (properties.length > MAX_FIELDS) return undefined;
  if (properties.some(([name]) => name.length > MAX_NAME_LENGTH)) return undefined;
  const required = listOf(schema.required);
  const made = properties.map(([name, property], at) =>
    fieldFor(name, objectOf(property), { at, required: required.includes(name) })
  );
  return {
    fields: made.map(({ field }) => field),
    readings: JSON.stringify(made.map(({ reading }) => reading)),
  };
}

function fieldFor(
  name: string,
  property: JsonObject,
  { at, required }: { at: number; required: boolean },
): { field: Field; reading: Reading } {
  const { type, description, default: preset } = property;
  const choices = type === "boolean" ? [true, false] : property.enum;
  const isChoice = Array.isArray(choices) && choices.length <= MAX_OPTIONS;
  const isNumber = type === "number" || type === "integer";
  const as = isChoice ? "json" : type === "string" ? "string" : isNumber ? "number" : "json";
  const kind = isChoice ? undefined : { string: "Text", number: "Number", json: "JSON" }[as];
  const traits = [required ? "Required" : "Optional", kind].filter(Boolean).join(" · ");
  const about = typeof description === "string" &&
    [" · ", untrustedSummary(description, MAX_HINT_LENGTH)];
  const field: Field = {
    name: `argument${at}`,
    label: withVisibleCharacters(name),
    hint: [traits, about],
    type: ({ string: "lines", number: "text", json: "json" } as const)[as],
    placeholder: preset === undefined ? undefined : shortText(preset),
    required,
    options: isChoice
      ? [["", ""], ...choices.map((one) => [JSON.stringify(one), shortText(one)] as const)]
      : undefined,
  };
  return { field, reading: [name, as] };
}

function shortText(value: unknown): string {
  const text = typeof value === "string" ? value : JSON.stringify(value);
  return withVisibleCharacters(text.slice(0, MAX_NAME_LENGTH).toWellFormed());
}

/** The arguments in either form. An empty field is left out. @throws {AdminError} */
export function argumentsIn(form: Parameters): JsonObject {
  const readings = form.optional("readings");
  if (readings === undefined) {
    const given = jsonIn(form.optional("arguments")?.trim() || "{}", "The text");
    if (isObject(given)) return given;
    throw new AdminError("invalid", 'The arguments must be a JSON object, such as {"size": 2}');
  }
  return Object.fromEntries(
    readingsIn(readings).flatMap(([name, as], at) => {
      // A browser sends every line break as CRLF.
      const text = form.optional(`argument${at}`)?.replaceAll("\r\n", "\n");
      return text === undefined ? [] : [[name, valueOf(text, [name, as])]];
    }),
  );
}

function valueOf(text: string, [name, as]: Reading): unknown {
  if (as === "string") return text;
  if (as === "json") return jsonIn(text, `"${name}"`);
  const value = /^\s*-?\d/.test(text) ? jsonIn(text, `"${name}"`) : undefined;
  if (numberOf(value) !== undefined) return value;
  throw new AdminError("invalid", `"${name}" must be a number`);
}

function readingsIn(json: string): Reading[] {
  const list = jsonIn(json, "The list of fields");
  const isReading = (one: unknown): boolean => Array.isArray(one) && typeof one[0] === "string";
  if (Array.isArray(list) && list.length <= MAX_FIELDS && list.every(isReading)) return list;
  throw new AdminError("invalid", "The list of fields is not one that this page gave");
}

function jsonIn(text: string, what: string): unknown {
  try {
    return parseJson(text, MAX_DEPTH);
  } catch (error) {
    throw new AdminError("invalid", `${what} is not usable as JSON: ${(error as Error).message}`);
  }
}

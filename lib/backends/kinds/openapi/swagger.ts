import { type JsonObject, listOf } from "../../../base/json.ts";
import { textOf } from "./document.ts";

// OpenAPI 2.0 is rewritten as 3 one operation at a time, so that a bad one harms no other.

const FORM = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data";
const STYLES = new Map<unknown, string>([
  ["ssv", "spaceDelimited"],
  ["tsv", "tabDelimited"],
  ["pipes", "pipeDelimited"],
]);

function serializationOf({ collectionFormat }: JsonObject): JsonObject {
  return { style: STYLES.get(collectionFormat), explode: collectionFormat === "multi" };
}

/** `host`, `basePath` and `schemes` as `servers`. */
export function swaggerServers({ host, basePath, schemes }: JsonObject): JsonObject[] {
  const path = textOf(basePath) ?? "/";
  if (!textOf(host)) return [{ url: path }];
  const isPlain = listOf(schemes).includes("http") && !listOf(schemes).includes("https");
  return [{ url: `${isPlain ? "http" : "https"}://${host}${path}` }];
}

/** Parameters as OpenAPI 3 has them, with those of the body moved to a `requestBody`. */
export function upgradeParameters(
  all: readonly JsonObject[],
  consumes: readonly string[],
): { parameters: JsonObject[]; requestBody?: JsonObject } {
  const parameters = all.filter((one) => one.in !== "body" && one.in !== "formData")
    .map((one) => ({ ...one, ...serializationOf(one), schema: one }));
  const body = all.find((one) => one.in === "body");
  if (body) {
    const types = consumes.length > 0 ? consumes : ["application/json"];
    const content = Object.fromEntries(types.map((type) => [type, { schema: body.schema }]));
    return { parameters, requestBody: { ...body, content } };
  }
  const fields = all.filter((one) => one.in === "formData");
  if (fields.length === 0) return { parameters };
  const required = fields.filter((one) => one.required === true).map(({ name }) => name);
  const isMultipart = fields.some(({ type }) => type === "file") ||
    (consumes.includes(MULTIPART) && !consumes.includes(FORM));
  const properties = Object.fromEntries(fields.map((one) => [one.name, one]));
  const encoding = Object.fromEntries(
    fields.filter(({ type }) => type === "array").map((one) => [one.name, serializationOf(one)]),
  );
  const media = { schema: { type: "object", properties, required }, encoding };
  const content = { [isMultipart ? MULTIPART : FORM]: media };
  return { parameters, requestBody: { required: required.length > 0, content } };
}

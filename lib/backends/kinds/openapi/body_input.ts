import { type JsonObject, listOf, objectOf } from "../../../base/json.ts";
import { type OpenApiDocument, textOf } from "./document.ts";
import { OperationError } from "./errors.ts";
import { isBinary } from "./input_schema.ts";
import { essenceOf, isJsonType, isMediaType, isTextType } from "./media_types.ts";
import type { BodyField, RequestBody } from "./operation.ts";

/** Of the media types that an operation takes, the first format in this list is sent. */
const FORMATS: readonly RequestBody["format"][] = ["json", "form", "multipart", "text", "binary"];

/** A request body, with what its tool's schema says of it. */
export interface BodyInput {
  readonly body: RequestBody;
  readonly schema: JsonObject;
  readonly isRequired: boolean;
}

function formatOf(type: string, schema: JsonObject): RequestBody["format"] {
  if (type === "application/x-www-form-urlencoded") return "form";
  if (type.startsWith("multipart/")) return "multipart";
  if (isJsonType(type) || (/^(\*|application)\/\*$/.test(type) && !isBinary(schema))) return "json";
  return isTextType(type) ? "text" : "binary";
}

/** A range such as `image/*` cannot be sent as a `Content-Type`. */
function concreteType(type: string, format: RequestBody["format"]): string {
  if (!type.includes("*")) return type;
  if (format === "multipart") return "multipart/form-data";
  if (format === "json") return "application/json";
  return format === "text" ? "text/plain" : "application/octet-stream";
}

/** @throws {OperationError} */
export function bodyInput(declared: unknown, document: OpenApiDocument): BodyInput | undefined {
  const { content, required, description } = document.resolve(declared);
  const candidates = Object.entries(objectOf(content)).map(([type, media]) => {
    const { schema, encoding } = objectOf(media);
    const format = formatOf(essenceOf(type), document.resolve(schema));
    return { type, format, schema: objectOf(schema), encoding: objectOf(encoding) };
  });
  if (candidates.length === 0) return undefined;
  const [best] = candidates.filter(({ type }) => isMediaType(type))
    .sort((a, b) => FORMATS.indexOf(a.format) - FORMATS.indexOf(b.format));
  if (!best) throw new OperationError("has a request body with no valid media type");
  const { format, encoding } = best;
  const mediaType = concreteType(best.type, format);
  const hasFields = format === "form" || format === "multipart";
  const fields = hasFields ? fieldsOf(best.schema, encoding, document) : undefined;
  const schema = format === "text" || format === "binary"
    ? { type: "string", contentMediaType: mediaType, ...format === "binary" && { format } }
    : best.schema;
  return {
    body: { mediaType, format, ...fields && { fields } },
    schema: { ...schema, ...description !== undefined && { description }, readOnly: false },
    isRequired: required === true,
  };
}

/** The properties of a schema, and of those that it combines. */
function propertiesOf(schema: unknown, document: OpenApiDocument): Map<string, unknown> {
  const properties = new Map<string, unknown>();
  const reached = new Set([schema]);
  for (const one of reached) {
    const { allOf, anyOf, oneOf, properties: own } = document.resolve(one);
    for (const [name, property] of Object.entries(objectOf(own))) properties.set(name, property);
    for (const part of [allOf, anyOf, oneOf].flatMap(listOf)) reached.add(part);
  }
  return properties;
}

function fieldsOf(schema: unknown, encoding: JsonObject, document: OpenApiDocument): BodyField[] {
  return [...propertiesOf(schema, document)].flatMap(([name, declared]) => {
    const property = document.resolve(declared);
    const isFile = isBinary(property) || isBinary(document.resolve(property.items));
    const { style, explode, contentType } = objectOf(encoding[name]);
    const type = textOf(contentType)?.split(",")[0].trim() ?? "";
    const field = {
      ...isFile && { isFile },
      ...typeof style === "string" && { style },
      ...typeof explode === "boolean" && { explode },
      ...isMediaType(type) && !type.includes("*") && { contentType: type },
    };
    return Object.keys(field).length > 0 ? [{ name, ...field }] : [];
  });
}

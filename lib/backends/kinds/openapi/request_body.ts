import { Buffer } from "node:buffer";
import { isObject } from "../../../base/json.ts";
import { quoted } from "../../../mcp/errors.ts";
import { ArgumentError } from "./errors.ts";
import { essenceOf, isJsonType } from "./media_types.ts";
import { type BodyField, METHOD_OVERRIDE, type RequestBody } from "./operation.ts";
import { joinPairs, type Pair, pairsOf, scalarText } from "./styles.ts";

export interface EncodedBody {
  readonly contentType: string;
  readonly body: string | Uint8Array;
}

/** Writes the `body` argument in the operation's media type. @throws {ArgumentError} */
export function encodeBody(value: unknown, declared: RequestBody): EncodedBody {
  const { format, mediaType: contentType, fields = [] } = declared;
  if (isObject(value)) refuseMethodOverride(Object.keys(value));
  if (format === "json") return { contentType, body: JSON.stringify(value) };
  if (format === "binary") return { contentType, body: bytesOf(value, "body") };
  if (format === "text") {
    if (typeof value === "string") return { contentType, body: value };
    throw new ArgumentError(`"body" must be a string that holds ${contentType}`);
  }
  if (!isObject(value)) throw new ArgumentError('"body" must be an object');
  const members = Object.entries(value).filter(([, one]) => one !== null).map(([name, one]) =>
    [fields.find((field) => field.name === name) ?? { name }, one] as const
  );
  if (format === "form") {
    const pairs = members.flatMap((one) => formPairs(...one));
    refuseMethodOverride(pairs.map(([name]) => name));
    return { contentType, body: joinPairs(pairs, "&") };
  }
  const boundary = crypto.randomUUID();
  const parts = members.flatMap((one) => partsOf(...one))
    .flatMap((part) => [Buffer.from(`--${boundary}\r\n`), part, Buffer.from("\r\n")]);
  return {
    contentType: `${essenceOf(contentType)}; boundary=${boundary}`,
    body: Buffer.concat([...parts, Buffer.from(`--${boundary}--\r\n`)]),
  };
}

/** PHP reads a dot in a name as an underscore. */
function refuseMethodOverride(names: readonly string[]): void {
  if (!names.some((name) => name.trim().replace(".", "_") === METHOD_OVERRIDE)) return;
  throw new ArgumentError(`"body" must not set "${METHOD_OVERRIDE}"`);
}

/** `Buffer` skips what is not base64, and would send a damaged file. */
function bytesOf(value: unknown, name: string): Uint8Array {
  if (typeof value === "string" && /^[\w+/\r\n-]*={0,2}\s?$/.test(value)) {
    return Buffer.from(value, "base64");
  }
  throw new ArgumentError(`${quoted(name)} must be a file's bytes in base64`);
}

function isJsonField({ contentType = "" }: BodyField): boolean {
  return isJsonType(essenceOf(contentType));
}

/** With no `style` or `explode`, the Encoding Object sends an object as JSON. */
function formPairs(field: BodyField, value: unknown): Pair[] {
  const isStyled = field.style !== undefined || field.explode !== undefined;
  const isJson = !isStyled && (isObject(value) || isJsonField(field));
  const { name, style = isJson ? "json" : "form", explode = style === "form" } = field;
  return pairsOf(name, value, { style, explode });
}

/** RFC 7578: a list is one part for each item. */
function partsOf(field: BodyField, value: unknown): Uint8Array[] {
  const name = field.name.replace(/["\\\r\n]/g, encodeURIComponent);
  const isJoined = field.explode === false && Array.isArray(value) && !field.isFile;
  const items = isJoined
    ? [decodeURIComponent(formPairs(field, value)[0][1])]
    : isJsonField(field)
    ? [value]
    : [value].flat();
  return items.map((item) => {
    const usual = field.isFile ? "application/octet-stream" : isObject(item) && "application/json";
    const type = field.contentType ?? usual;
    const head = `Content-Disposition: form-data; name="${name}"` +
      (field.isFile ? `; filename="${name}"` : "") + (type ? `\r\nContent-Type: ${type}` : "");
    const content = field.isFile ? bytesOf(item, field.name) : Buffer.from(scalarText(item));
    return Buffer.concat([Buffer.from(`${head}\r\n\r\n`), content]);
  });
}

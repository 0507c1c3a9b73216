import { Buffer, isUtf8 } from "node:buffer";
import { isObject, type JsonObject, type RawNumber } from "../../base/json.ts";

/** Where a text stands: as an object's key, as the value after that key, or anywhere else. */
export type Role = "key" | "member" | "item";
type Replace = (text: string, role: Role) => string;

const NOT_BASE64 = /[^A-Za-z\d+/=\r\n]/;
/** Anything shorter may be a token that only looks like base64. */
const MIN_BINARY_LENGTH = 256;
const TEXT_TYPE = /^text\/|json|xml|yaml/i;

/**
 * Passes every key, string and number of a JSON value to `replace`, always in the same order. A
 * number that is replaced becomes a string. Whatever holds no change is given back as it is.
 */
export function mapTexts(value: unknown, replace: Replace, role: Role = "item"): unknown {
  if (typeof value === "string") return replace(value, role);
  if (value === null || value === undefined || typeof value === "boolean") return value;
  if (isObject(value)) return mapObject(value, replace);
  if (Array.isArray(value)) {
    const items = value.map((item) => mapTexts(item, replace));
    return items.some((item, index) => item !== value[index]) ? items : value;
  }
  const digits = digitsOf(value as number | RawNumber);
  const replaced = replace(digits, role);
  return replaced === digits ? value : replaced;
}

/** An integer keeps all its digits, and an exponent is written out. */
function digitsOf(number: number | RawNumber): string {
  if (typeof number === "number") return String(number);
  return /[eE]/.test(number.rawJSON) ? String(Number(number.rawJSON)) : number.rawJSON;
}

function mapObject(object: JsonObject, replace: Replace): JsonObject {
  const keys = Object.keys(object);
  let copy: Map<string, unknown> | undefined;
  for (let index = 0; index < keys.length; index++) {
    const key = keys[index];
    const member = object[key];
    const newKey = replace(key, "key");
    const newMember = typeof member === "string" && holdsBase64(object, key)
      ? mapBase64(member, object.mimeType, replace)
      : mapTexts(member, replace, "member");
    if (copy === undefined && newKey === key && newMember === member) continue;
    copy ??= new Map(keys.slice(0, index).map((kept) => [kept, object[kept]]));
    // Two keys may be redacted to the same text, and neither value may be lost.
    const isTaken = copy.has(newKey) || (newKey !== key && Object.hasOwn(object, newKey));
    copy.set(isTaken ? `${newKey} ${index + 1}` : newKey, newMember);
  }
  return copy ? Object.fromEntries(copy) : object;
}

/** MCP has base64 in a resource's `blob`, and in the `data` of an image or a sound. */
function holdsBase64(object: JsonObject, key: string): boolean {
  return key === "blob" || (key === "data" && (object.type === "image" || object.type === "audio"));
}

/** Text is decoded, whatever type it claims. Binary data is left alone: a change would ruin it. */
function mapBase64(encoded: string, mimeType: unknown, replace: Replace): string {
  if (NOT_BASE64.test(encoded)) return replace(encoded, "member");
  const bytes = Buffer.from(encoded, "base64");
  const encoding = isUtf8(bytes) ? "utf8" : "latin1";
  if (encoding === "latin1" && !(typeof mimeType === "string" && TEXT_TYPE.test(mimeType))) {
    return encoded.length < MIN_BINARY_LENGTH ? replace(encoded, "member") : encoded;
  }
  const text = bytes.toString(encoding);
  const replaced = replace(text, "member");
  return replaced === text ? encoded : Buffer.from(replaced, encoding).toString("base64");
}

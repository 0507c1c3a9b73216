import { isObject } from "../../../base/json.ts";
import type { Serialization } from "./operation.ts";

// "Style Values" in the OpenAPI specification, which follows RFC 6570.

/** A name and its value. The name is as given, and the value is percent-encoded. */
export type Pair = readonly [name: string, value: string];

const DELIMITERS = new Map([
  ["spaceDelimited", " "],
  ["pipeDelimited", "|"],
  ["tabDelimited", "\t"],
]);

export function percentEncoded(text: string): string {
  return encodeURIComponent(text.toWellFormed());
}

/** A string as it is, and anything else as JSON, in which a number keeps its spelling. */
export function scalarText(value: unknown): string {
  return typeof value === "string" ? value : JSON.stringify(value);
}

/** A list's items, an object's names and values in turn, or one value. */
function itemsOf(value: unknown): string[] {
  return (isObject(value) ? Object.entries(value).flat() : [value].flat()).map(scalarText);
}

/** `filter[owner][name]=ann`, and `ids[0]=1` for a list. */
function deepPairs(name: string, value: unknown): Pair[] {
  if (!isObject(value) && !Array.isArray(value)) {
    return [[name, value === null ? "" : percentEncoded(scalarText(value))]];
  }
  return Object.entries(value).flatMap(([key, one]) => deepPairs(`${name}[${key}]`, one));
}

/** A value in a query, a cookie or a form. */
export function pairsOf(name: string, value: unknown, { style, explode }: Serialization): Pair[] {
  if (style === "json") return [[name, percentEncoded(JSON.stringify(value))]];
  if (style === "deepObject") return deepPairs(name, value);
  if (!explode) {
    const delimiter = DELIMITERS.get(style);
    const items = itemsOf(value).map(percentEncoded);
    return [[name, items.join(delimiter ? percentEncoded(delimiter) : ",")]];
  }
  const members = isObject(value) ? Object.entries(value) : [[name, value] as const];
  return members.flatMap(([key, member]) =>
    [member].flat().filter((one) => one !== null)
      .map((one): Pair => [key, percentEncoded(scalarText(one))])
  );
}

export function joinPairs(pairs: readonly Pair[], separator: string): string {
  return pairs.map(([name, value]) => `${percentEncoded(name)}=${value}`).join(separator);
}

/** A value in a path or a header. */
export function expand(
  value: unknown,
  { name, style, explode }: Serialization & { readonly name: string },
  encode: (text: string) => string,
): string {
  if (style === "json") return encode(JSON.stringify(value));
  if (style === "matrix") {
    return `;${joinPairs(pairsOf(name, value, { style: "form", explode }), ";")}`;
  }
  const items = explode && isObject(value)
    ? Object.entries(value).map(([key, one]) => `${encode(key)}=${encode(scalarText(one))}`)
    : itemsOf(value).map(encode);
  if (style === "label") return `.${items.join(explode ? "." : ",")}`;
  const delimiter = DELIMITERS.get(style);
  return items.join(delimiter ? encode(delimiter) : ",");
}

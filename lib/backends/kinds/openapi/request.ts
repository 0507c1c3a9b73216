import type { JsonObject } from "../../../base/json.ts";
import { quoted } from "../../../mcp/errors.ts";
import type { HttpRequest } from "../../transport/http.ts";
import { ArgumentError } from "./errors.ts";
import {
  fillTemplate,
  foldName,
  hasDotSegment,
  type Location,
  METHOD_OVERRIDE,
  type Operation,
  type Parameter,
} from "./operation.ts";
import { conflictingTemplate } from "./paths.ts";
import { encodeBody } from "./request_body.ts";
import { expand, joinPairs, type Pair, pairsOf, percentEncoded } from "./styles.ts";

/** Servers commonly refuse a longer request line. */
const MAX_URL_LENGTH = 8192;

export interface ApiRequest extends Omit<HttpRequest, "signal"> {
  readonly url: string;
  /** The filled template, if a value in it holds a slash. It must then pass `checkPath`. */
  readonly pathWithSlash?: string;
}

type Given = readonly (readonly [parameter: Parameter, value: unknown])[];

/**
 * Turns a tool's arguments into its operation's request. Whether the values suit their schemas is
 * the API's to check. That they stay within the operation is checked here.
 *
 * @param url The backend's `url`, whose query is sent with every request.
 * @throws {ArgumentError}
 */
export function buildRequest(operation: Operation, args: JsonObject, url?: string): ApiRequest {
  checkNames(operation, args);
  const givenIn = (location: Location): Given =>
    operation.parameters
      .filter((one) => one.in === location && isGiven(args, one.argument))
      .map((one) => [one, args[one.argument]]);
  // Some documents tell operations apart by a query or a fragment in the path.
  const [template, fixedQuery] = operation.path.split("#")[0].split("?");
  const base = new URL(operation.server ?? url!);
  const filled = fill(template, givenIn("path"));
  checkPath(filled, operation, operation.otherPaths ?? []);
  const path = base.pathname.replace(/\/$/, "") + filled;
  const query = [
    url && new URL(url).search.slice(1),
    fixedQuery && fill(fixedQuery, givenIn("path")),
    joinPairs(queryPairs(givenIn("query"), operation, fixedQuery), "&"),
  ].filter(Boolean).join("&");
  if (path.length + query.length > MAX_URL_LENGTH) {
    throw new ArgumentError(`The arguments give a URL of more than ${MAX_URL_LENGTH} characters`);
  }

  const headers: Record<string, string> = { accept: operation.accept };
  for (const [parameter, value] of givenIn("header")) {
    headers[parameter.name.toLowerCase()] = headerValue(parameter, value);
  }
  // Never exploded, which would let an object name cookies of its own.
  const cookies = givenIn("cookie")
    .flatMap(([one, value]) => pairsOf(one.name, value, { ...one, explode: false }));
  if (cookies.length > 0) headers.cookie = joinPairs(cookies, "; ");
  const encoded = operation.body && isGiven(args, "body")
    ? encodeBody(args.body, operation.body)
    : undefined;
  if (encoded) headers["content-type"] = encoded.contentType;
  return {
    method: operation.method,
    url: base.origin + path + (query && `?${query}`),
    headers,
    body: encoded?.body,
    .../%(2f|5c)/i.test(filled) && { pathWithSlash: filled },
  };
}

/** Models often write `null` for an argument that they mean to leave out. */
function isGiven(args: JsonObject, name: string): boolean {
  return Object.hasOwn(args, name) && args[name] !== null;
}

function checkNames({ parameters, body, required }: Operation, args: JsonObject): void {
  const known = [...parameters.map(({ argument }) => argument), ...body ? ["body"] : []];
  const unknown = Object.keys(args).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    const takes = known.length > 0 ? known.map(quoted).join(", ") : "none";
    throw new ArgumentError(`${quoted(unknown)} is not an argument. This tool takes ${takes}`);
  }
  const missing = required.find((name) => !isGiven(args, name));
  if (missing !== undefined) throw new ArgumentError(`${quoted(missing)} is required`);
}

function fill(template: string, given: Given): string {
  return fillTemplate(template, (name) => {
    const [parameter, value] = given.find(([one]) => one.name === name)!;
    const text = expand(value, parameter, percentEncoded);
    if (text === "") throw new ArgumentError(`${quoted(parameter.argument)} must not be empty`);
    return text;
  });
}

/** Refuses a path that leads out of its operation, or to one of `others`. @throws {ArgumentError} */
export function checkPath(path: string, operation: Operation, others: readonly string[]): void {
  if (hasDotSegment(path)) {
    throw new ArgumentError('A value in the path must not have a "." or ".." segment');
  }
  const other = conflictingTemplate(path, operation.path, others);
  if (other === undefined) return;
  throw new ArgumentError(`These values give the path of another operation, ${quoted(other)}`);
}

/** An exploded object's members become parameters, and must not pass for others. */
function queryPairs(
  given: Given,
  { parameters, credentialParameters = [] }: Operation,
  fixedQuery?: string,
): Pair[] {
  const declared = parameters.filter((one) => one.in === "query").map(({ name }) => name);
  const fixed = new URLSearchParams(fixedQuery).keys();
  const taken = new Set(
    [METHOD_OVERRIDE, ...declared, ...fixed, ...credentialParameters].map(foldName),
  );
  return given.flatMap(([parameter, value]) => {
    const pairs = pairsOf(parameter.name, value, parameter);
    const stray = pairs.find(([name]) => {
      const stem = name.split("[")[0];
      return name !== parameter.name &&
        (taken.has(foldName(name)) || (stem !== parameter.name && taken.has(foldName(stem))));
    });
    if (stray === undefined) return pairs;
    throw new ArgumentError(`${quoted(parameter.argument)} must not set ${quoted(stray[0])}`);
  });
}

function headerValue(parameter: Parameter, value: unknown): string {
  const text = expand(value, parameter, (one) => one);
  if (/^[\t\x20-\x7e]*$/.test(text)) return text;
  throw new ArgumentError(`${quoted(parameter.argument)} must be one line of ASCII text`);
}

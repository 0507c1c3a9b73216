import type { JsonObject } from "../../../base/json.ts";
import type { HttpMethod } from "../../transport/http.ts";

export type Location = "path" | "query" | "header" | "cookie";

/** OpenAPI's `style` and `explode`. The style `json` stands for a value that is sent as JSON. */
export interface Serialization {
  readonly style: string;
  readonly explode: boolean;
}

export interface Parameter extends Serialization {
  /** The tool's argument. It differs from `name` only if that name is taken or unsafe. */
  readonly argument: string;
  readonly name: string;
  readonly in: Location;
}

/** A member of a form or multipart body that is not sent in the default way. */
export interface BodyField extends Partial<Serialization> {
  readonly name: string;
  readonly contentType?: string;
  readonly isFile?: boolean;
}

export interface RequestBody {
  readonly mediaType: string;
  readonly format: "json" | "form" | "multipart" | "text" | "binary";
  readonly fields?: readonly BodyField[];
}

/** All that is needed to turn a tool's arguments into a request. */
export interface Operation {
  readonly method: HttpMethod;
  /** The path template, as the document has it. */
  readonly path: string;
  /** Absent if the operation is served at the backend's `url`. */
  readonly server?: string;
  readonly parameters: readonly Parameter[];
  readonly required: readonly string[];
  readonly body?: RequestBody;
  readonly accept: string;
  /** Other operations' templates that a value in this one's path could spell. */
  readonly otherPaths?: readonly string[];
  /** Whether the document says that it takes a credential. */
  readonly isSecured?: boolean;
  /** Query parameters that carry credentials. */
  readonly credentialParameters?: readonly string[];
}

/**
 * An operation as the kind lists it. The tool holds its own request, so a pin covers where each
 * argument goes, and a call sends the operation that the policy judged even if the document has
 * changed since. Clients are not shown `operation`.
 */
export interface OperationTool extends JsonObject {
  readonly name: string;
  readonly operation?: Operation;
  /** Why it cannot be offered, in place of `operation`. */
  readonly problem?: string;
  /** With a `problem`: where it is served, which other tools' arguments must still not reach. */
  readonly route?: Pick<Operation, "method" | "path">;
}

/** `GET /pets/{id}`, by which `tools` may declare an operation. */
export function routeOf(tool: JsonObject): string | undefined {
  const { operation } = tool as OperationTool;
  return operation && `${operation.method} ${operation.path}`;
}

/**
 * Gives the arguments under the names that the tool offers, where a caller used the API's own name
 * of a renamed parameter. If both are given, both stay, and the request is refused.
 */
export function withOfferedNames(tool: JsonObject, given: JsonObject): JsonObject {
  const { parameters = [], body } = (tool as OperationTool).operation ?? {};
  const renamed = parameters.filter(({ name, argument }) =>
    Object.hasOwn(given, name) && !Object.hasOwn(given, argument) && !(body && name === "body") &&
    !parameters.some((other) => other.argument === name)
  );
  if (renamed.length === 0) return given;
  return Object.fromEntries(
    Object.entries(given).map(([key, value]) => [
      renamed.find(({ name }) => name === key)?.argument ?? key,
      value,
    ]),
  );
}

/** Replaces each `{name}` in a path or server template. */
export function fillTemplate(template: string, valueOf: (name: string) => string): string {
  return template.replace(/\{([^{}]*)\}/g, (_, name) => valueOf(name));
}

export function percentDecoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

/** Several frameworks let this member of a query or a body replace the request's method. */
export const METHOD_OVERRIDE = "_method";

/** Many servers ignore case in a name, and read `-`, `.` or a space as `_`. */
export function foldName(name: string): string {
  return name.toLowerCase().replace(/[_. ]/g, "-");
}

/** Whether a server could read `.` or `..` in this path, even one that decodes it twice. */
export function hasDotSegment(path: string): boolean {
  const decoded = path.replace(
    /%(?:25)*(2e|2f|5c|3b)/gi,
    (_, hex) => String.fromCharCode(parseInt(hex, 16)),
  );
  return /(^|[/\\])\.\.?([/\\;]|$)/.test(decoded);
}

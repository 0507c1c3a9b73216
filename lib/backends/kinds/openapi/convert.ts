import { isObject, type JsonObject, listOf, objectOf } from "../../../base/json.ts";
import type { HttpMethod } from "../../transport/http.ts";
import { bodyInput } from "./body_input.ts";
import { type OpenApiDocument, parseOpenApi, textOf } from "./document.ts";
import { DocumentError, OperationError, SHORTEN_DOCUMENT } from "./errors.ts";
import { selfContained } from "./input_schema.ts";
import { essenceOf, isJsonType, isMediaType } from "./media_types.ts";
import { hasDotSegment, type Operation, type OperationTool } from "./operation.ts";
import { overlappingPaths } from "./paths.ts";
import {
  declaredParameters,
  parameterInputs,
  type ReservedNames,
  reservedNames,
} from "./parameters.ts";
import { chooseServers, type ChosenUrls, type ServerOf } from "./servers.ts";
import { upgradeParameters } from "./swagger.ts";

const METHODS = ["get", "head", "options", "post", "put", "patch", "delete", "trace"];
const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
const MAX_OPERATIONS = 10_000;
const MAX_TOOL_LENGTH = 512 * 1024;
const MAX_TOTAL_LENGTH = 32 * 1024 * 1024;
const MAX_TITLE_LENGTH = 100;
const MAX_DESCRIPTION_LENGTH = 4000;

/** All of a backend's configuration that its tools depend on. */
export interface ConversionSettings extends ChosenUrls {
  /** The headers that the gateway fills itself. */
  readonly ownHeaders: readonly string[];
}

/** An operation as the document has it. */
interface Declared {
  readonly method: string;
  readonly path: string;
  readonly pathItem: JsonObject;
  readonly operation: JsonObject;
}

interface Conversion {
  readonly document: OpenApiDocument;
  readonly serverOf: ServerOf;
  readonly reserved: ReservedNames;
  readonly otherPathsOf: (method: string, path: string) => string[];
}

/**
 * Gives a tool for each operation, or the reason why it has none. It reads nothing but `text`.
 *
 * @throws {DocumentError}
 */
export async function convertText(
  text: string,
  settings: ConversionSettings,
): Promise<OperationTool[]> {
  const document = await parseOpenApi(text);
  const { declared, unreadable } = operationsIn(document);
  if (declared.length + unreadable.length === 0) {
    throw new DocumentError("has no operations", 'Describe at least one under "paths".');
  }
  if (declared.length > MAX_OPERATIONS) {
    throw new DocumentError(`has more than ${MAX_OPERATIONS} operations`, SHORTEN_DOCUMENT);
  }
  const query = settings.url ? [...new URL(settings.url).searchParams.keys()] : [];
  const conversion = {
    document,
    serverOf: chooseServers(document, settings),
    reserved: reservedNames(document, { header: settings.ownHeaders, query }),
    otherPathsOf: overlappingPaths(declared),
  };
  let total = 0;
  const tools = namesOf(declared).map((name, index) => {
    try {
      const tool = toolOf(name, declared[index], conversion);
      if ((total += lengthOf(tool)) <= MAX_TOTAL_LENGTH) return tool;
    } catch (error) {
      const { method, path } = declared[index];
      return { ...unusable(name, error), route: { method: method as HttpMethod, path } };
    }
    throw new DocumentError("gives more than 32 MiB of tools", SHORTEN_DOCUMENT);
  });
  return [...tools, ...unreadable];
}

function unusable(name: string, error: unknown): OperationTool {
  return { name, problem: error instanceof OperationError ? error.message : "is malformed" };
}

function lengthOf(tool: OperationTool): number {
  const { length } = JSON.stringify(tool);
  if (length > MAX_TOOL_LENGTH) throw new OperationError("has a schema of more than 512 KiB");
  return length;
}

function operationsIn(
  document: OpenApiDocument,
): { declared: Declared[]; unreadable: OperationTool[] } {
  const declared: Declared[] = [];
  const unreadable: OperationTool[] = [];
  for (const [path, item] of Object.entries(objectOf(document.root.paths))) {
    if (path.startsWith("x-")) continue;
    try {
      const pathItem = document.resolve(item);
      for (const method of METHODS) {
        const operation = pathItem[method];
        if (!isObject(operation)) continue;
        declared.push({ method: method.toUpperCase(), path, pathItem, operation });
      }
    } catch (error) {
      unreadable.push(unusable(path, error));
    }
  }
  return { declared, unreadable };
}

/**
 * The `operationId`, or else one such as `get_pets_id`. An id that several operations have goes to
 * none of them, so that a rule for one cannot offer another.
 */
function namesOf(declared: readonly Declared[]): string[] {
  const byId = Map.groupBy(declared, ({ operation }) => textOf(operation.operationId));
  const taken = new Set(byId.keys());
  return declared.map(({ method, path, operation }) => {
    const id = textOf(operation.operationId);
    if (id !== undefined && byId.get(id)?.length === 1) return id;
    const stem = [method.toLowerCase(), ...path.match(/[\p{L}\p{N}-]+/gu) ?? []].join("_");
    let name = stem;
    for (let count = 2; taken.has(name); count++) name = `${stem}_${count}`;
    taken.add(name);
    return name;
  });
}

function toolOf(name: string, declared: Declared, conversion: Conversion): OperationTool {
  const { method, path, pathItem, operation: source } = declared;
  const { document, reserved } = conversion;
  if (method === "TRACE") throw new OperationError("is a TRACE, which would echo the credential");
  if (!path.startsWith("/") || hasDotSegment(path) || /[\p{Cc}\\]/u.test(path)) {
    throw new OperationError("has a path that could lead out of the API's base URL");
  }
  if (/[{}]/.test(path.replace(/\{[^{}?#]+\}/g, ""))) {
    throw new OperationError("has a path with a malformed {parameter}");
  }
  const all = declaredParameters(document, pathItem.parameters, source.parameters);
  const { parameters, requestBody } = document.isSwagger
    ? upgradeParameters(all, listOf(source.consumes ?? document.root.consumes).map(String))
    : { parameters: all, requestBody: source.requestBody };
  const takesBody = method !== "GET" && method !== "HEAD";
  if (!takesBody && document.resolve(requestBody).required === true) {
    throw new OperationError(`needs a body, which a ${method} cannot have`);
  }
  const body = takesBody ? bodyInput(requestBody, document) : undefined;
  const inputs = parameterInputs(parameters, { path, reserved, hasBody: body !== undefined });
  const byArgument = [
    ...inputs.map((input) => [input.parameter.argument, input] as const),
    ...body ? [["body", body] as const] : [],
  ];
  const required = byArgument.filter(([, { isRequired }]) => isRequired).map(([one]) => one);
  const properties = Object.fromEntries(byArgument.map(([one, { schema }]) => [one, schema]));
  const server = conversion.serverOf(source.servers ?? pathItem.servers);
  const otherPaths = conversion.otherPathsOf(method, path);
  const operation: Operation = {
    method: method as HttpMethod,
    path,
    ...server && { server },
    parameters: inputs.map(({ parameter }) => parameter),
    required,
    ...body && { body: body.body },
    accept: acceptOf(source, document),
    ...otherPaths.length > 0 && { otherPaths },
    ...isSecured(source.security ?? document.root.security) && { isSecured: true },
    ...reserved.query.size > 0 && { credentialParameters: [...reserved.query] },
  };
  const title = textOf(source.summary)?.trim();
  return {
    name,
    ...title && title.length <= MAX_TITLE_LENGTH && { title },
    description: descriptionOf(declared),
    inputSchema: selfContained(
      { type: "object", properties, required, additionalProperties: false },
      document,
    ),
    // There is no `outputSchema`: real replies often break theirs, and clients then discard them.
    annotations: SAFE_METHODS.includes(method)
      ? { readOnlyHint: true }
      : { readOnlyHint: false, destructiveHint: method !== "POST" },
    operation,
  };
}

/** An empty requirement among the alternatives makes the credential optional. */
function isSecured(security: unknown): boolean {
  const alternatives = listOf(security).map((one) => Object.keys(objectOf(one)));
  return alternatives.length > 0 && alternatives.every(({ length }) => length > 0);
}

function descriptionOf({ method, path, pathItem, operation }: Declared): string {
  const texts = [operation.summary ?? pathItem.summary, operation.description]
    .flatMap((one) => textOf(one)?.trim() ?? []);
  const text = [...new Set(texts)].join("\n\n").slice(0, MAX_DESCRIPTION_LENGTH).toWellFormed();
  return `${operation.deprecated === true ? "Deprecated. " : ""}${text || `${method} ${path}`}`;
}

/** JSON if the operation's successful replies can be had as JSON, and anything else after that. */
function acceptOf(operation: JsonObject, document: OpenApiDocument): string {
  const typesOf = ([status, reply]: [string, unknown]): string[] => {
    try {
      return /^2|^default$/.test(status)
        ? Object.keys(objectOf(document.resolve(reply).content))
        : [];
    } catch {
      // A reply's description is not needed to make the call.
      return [];
    }
  };
  const types = document.isSwagger
    ? listOf(operation.produces ?? document.root.produces).map(String)
    : Object.entries(objectOf(operation.responses)).flatMap(typesOf);
  const valid = types.filter(isMediaType);
  const best = valid.find((type) => isJsonType(essenceOf(type))) ?? valid[0];
  return best === undefined || best === "*/*" ? "*/*" : `${best}, */*;q=0.1`;
}

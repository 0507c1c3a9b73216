import { isObject, type JsonObject, numberOf } from "../base/json.ts";
import { metaOf, type Outcome } from "./envelope.ts";
import { ERROR_CODES } from "./errors.ts";
import { type Era, GATEWAY_INFO, META } from "./protocol.ts";

const CACHEABLE: ReadonlySet<string> = new Set([
  "server/discover",
  "tools/list",
  "prompts/list",
  "resources/list",
  "resources/templates/list",
  "resources/read",
  "resources/directory/read",
  "skills/list",
  "skills/get",
]);

/** Gives an outcome the form that the client's era requires, whichever era it came from. */
export function shapeOutcome(outcome: Outcome, method: string, era: Era): Outcome {
  const { result, error } = outcome;
  if (result) return { result: era === "modern" ? toModern(result, method) : toLegacy(result) };
  return era === "modern" && error.code === ERROR_CODES.resourceNotFound
    ? { error: { ...error, code: ERROR_CODES.invalidParams } }
    : outcome;
}

function toModern(result: JsonObject, method: string): JsonObject {
  const resultType = result.resultType ?? "complete";
  const _meta = { ...metaOf(result), [META.serverInfo]: GATEWAY_INFO };
  if (resultType !== "complete" || !CACHEABLE.has(method)) return { ...result, resultType, _meta };
  // Whatever the backend said, the gateway's own access rules make every answer personal.
  const claimed = Math.floor(numberOf(result.ttlMs) ?? 0);
  const ttlMs = Math.min(Math.max(0, claimed), Number.MAX_SAFE_INTEGER);
  return { ...result, resultType, ttlMs, cacheScope: "private", _meta };
}

/** A result without the fields that the modern era adds to every one. */
export function withoutEraFields(result: JsonObject): JsonObject {
  if (result.resultType === undefined) return result;
  const { resultType: _type, ttlMs: _ttl, cacheScope: _scope, _meta, ...legacy } = result;
  const { [META.serverInfo]: _server, ...meta } = metaOf(result);
  if (Object.keys(meta).length > 0) legacy._meta = meta;
  return legacy;
}

function toLegacy(result: JsonObject): JsonObject {
  if (result.resultType === undefined) return result;
  const legacy = withoutEraFields(result);
  const { structuredContent, content } = legacy;
  if (structuredContent !== undefined && !isObject(structuredContent)) {
    // Legacy clients reject a result whose structured content is not an object.
    delete legacy.structuredContent;
    if (!Array.isArray(content) || content.length === 0) {
      legacy.content = [{ type: "text", text: JSON.stringify(structuredContent) }];
    }
  }
  return legacy;
}

/** A tool as a legacy client can take it: its output schema must describe an object, or be absent. */
export function toLegacyTool(tool: JsonObject): JsonObject {
  if (!isObject(tool.outputSchema) || tool.outputSchema.type === "object") return tool;
  const { outputSchema: _schema, ...rest } = tool;
  return rest;
}

/** The HTTP status that the modern era prescribes for a backend's error. */
export function modernStatusOf({ error }: Outcome): number {
  if (error?.code === ERROR_CODES.methodNotFound) return 404;
  const isBadRequest = error?.code === ERROR_CODES.missingCapability ||
    error?.code === ERROR_CODES.headerMismatch;
  return isBadRequest ? 400 : 200;
}

import { isObject, type JsonObject } from "../base/json.ts";
import { relayableCapabilities } from "./capabilities.ts";
import { metaOf, type RpcRequest } from "./envelope.ts";
import { ERROR_CODES, invalidParams, quoted, RpcError } from "./errors.ts";
import { checkStandardHeaders, headerMismatch } from "./mirrored_headers.ts";
import { type Era, LEGACY_VERSIONS, LOG_LEVELS, META, MODERN_VERSION } from "./protocol.ts";
import { declaresTasksExtension } from "./tasks.ts";

/** What a client has said of itself, in its session or in this request. */
export interface ClientProfile {
  readonly era: Era;
  readonly capabilities: JsonObject;
  /** The least severe log message that it wants. */
  readonly logLevel?: string;
  /** Whether this request declares the tasks extension. */
  readonly takesTasks?: boolean;
}

export function unsupportedVersion(requested: string): RpcError {
  return new RpcError(
    ERROR_CODES.unsupportedVersion,
    `Unsupported protocol version ${quoted(requested)}`,
    { status: 400, data: { supported: [MODERN_VERSION, ...LEGACY_VERSIONS], requested } },
  );
}

/** A request is modern if its header or its `_meta` says so, or if only that era has its method. */
export function isModern(request: RpcRequest, headers: Headers): boolean {
  const header = headers.get("mcp-protocol-version");
  const claimed = metaOf(request.params)[META.version];
  if (claimed !== undefined) return claimed !== header || !LEGACY_VERSIONS.includes(header ?? "");
  // A dual-era client may keep its newest version in the header while it falls back.
  if (request.method === "initialize") return false;
  return header === MODERN_VERSION || request.method === "server/discover";
}

export function readLogLevel(level: unknown, status?: number): string {
  if (LOG_LEVELS.includes(level)) return level as string;
  throw invalidParams(`The log level must be one of ${LOG_LEVELS.join(", ")}`, status);
}

/** Validates a modern request's `_meta` and the headers that mirror it. */
export function readModernProfile(request: RpcRequest, headers: Headers): ClientProfile {
  const meta = metaOf(request.params);
  const { [META.version]: version, [META.capabilities]: capabilities } = meta;
  if (typeof version !== "string") throw invalidParams(`_meta lacks "${META.version}"`, 400);
  const header = headers.get("mcp-protocol-version");
  if (header !== version) throw headerMismatch("MCP-Protocol-Version", header);
  if (version !== MODERN_VERSION) throw unsupportedVersion(version);
  if (!isObject(capabilities)) throw invalidParams(`_meta lacks "${META.capabilities}"`, 400);
  checkStandardHeaders(headers, request);
  const level = meta[META.logLevel];
  return {
    era: "modern",
    capabilities: relayableCapabilities(capabilities),
    logLevel: level === undefined ? undefined : readLogLevel(level, 400),
    takesTasks: declaresTasksExtension(capabilities),
  };
}

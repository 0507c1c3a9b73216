import { type BodyLimit, mediaType, readRequestText, tooLarge } from "../lib/base/body.ts";
import type { Clock } from "../lib/base/clock.ts";
import { JsonDepthError, parseJson } from "../lib/base/json.ts";
import { withSharedTimers } from "../lib/base/shared_timers.ts";
import type { Limits } from "../lib/base/config/mod.ts";
import { ERROR_CODES, invalidRequest, RpcError } from "../lib/mcp/errors.ts";
import { LimitError } from "../lib/base/errors.ts";

/** Reads a request's JSON within the limits. An empty body gives `undefined`. */
export type ReadJsonBody = (request: Request) => Promise<unknown>;

export function jsonBodyReader(
  limits: Pick<Limits, "requestBytes" | "bodySeconds" | "jsonDepth">,
  clock: Clock,
): ReadJsonBody {
  const limit = {
    bytes: limits.requestBytes,
    name: "limits.requestBytes",
    seconds: limits.bodySeconds,
    clock: withSharedTimers(clock),
  };
  return (request) => readJson(request, limit, limits.jsonDepth);
}

async function readJson(request: Request, limit: BodyLimit, depth: number): Promise<unknown> {
  // Left unread, so that the refusal can still look for the request's id.
  if (Number(request.headers.get("content-length")) > limit.bytes) throw tooLarge(limit);
  try {
    const text = await readRequestText(request, limit);
    if (text === "") return undefined;
    if (mediaType(request) !== "application/json") {
      throw invalidRequest("Content-Type must be application/json", 415);
    }
    return parseJson(text, depth);
  } catch (error) {
    if (error instanceof RpcError || error instanceof LimitError) throw error;
    if (error instanceof JsonDepthError) {
      throw invalidRequest(`${error.message} (limits.jsonDepth)`);
    }
    throw new RpcError(ERROR_CODES.parse, "The body is not valid JSON", { status: 400 });
  }
}

import { mediaType, readRequestText } from "../lib/base/body.ts";
import { JsonDepthError, parseJson } from "../lib/base/json.ts";
import type { Limits } from "../lib/config/mod.ts";
import { ERROR_CODES, invalidRequest, RpcError } from "../lib/mcp/errors.ts";
import { LimitError } from "../lib/base/errors.ts";

/** Reads a request's JSON within the limits. An empty body gives `undefined`. */
export async function readJsonBody(
  request: Request,
  limits: Pick<Limits, "requestBytes" | "jsonDepth">,
): Promise<unknown> {
  try {
    const text = await readRequestText(request, {
      bytes: limits.requestBytes,
      name: "limits.requestBytes",
    });
    if (text === "") return undefined;
    if (mediaType(request) !== "application/json") {
      throw invalidRequest("Content-Type must be application/json", 415);
    }
    return parseJson(text, limits.jsonDepth);
  } catch (error) {
    if (error instanceof RpcError || error instanceof LimitError) throw error;
    if (error instanceof JsonDepthError) {
      throw invalidRequest(`${error.message} (limits.jsonDepth)`);
    }
    throw new RpcError(ERROR_CODES.parse, "The body is not valid JSON", { status: 400 });
  }
}

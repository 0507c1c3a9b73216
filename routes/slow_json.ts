import type { Clock } from "../lib/base/clock.ts";
import type { JsonObject } from "../lib/base/json.ts";
import { StreamedBody } from "../lib/mcp/streamed_body.ts";

/** The outcome of a plain HTTP request. */
export interface JsonAnswer {
  readonly status: number;
  readonly body: JsonObject;
}

/** Once the status 200 is sent, a failure is reported as a tool error, which scripts check for. */
function lateBody({ status, body }: JsonAnswer): JsonObject {
  if (status === 200) return body;
  return { ...body, status, isError: true, content: [{ type: "text", text: body.message }] };
}

/** A 200 that is kept alive with white space until `answering`, which never rejects, has ended. */
export function slowJson(
  answering: Promise<JsonAnswer>,
  options: { clock: Clock; keepAliveMs: number; headers: Record<string, string> },
): Response {
  const live = new StreamedBody({ ...options, keepAlive: "\n", onHangUp: () => {} });
  answering.then((answer) => void live.send(JSON.stringify(lateBody(answer))))
    .finally(() => live.close());
  const own = { "content-type": "application/json", "x-accel-buffering": "no" };
  return new Response(live.bytes, { headers: { ...options.headers, ...own } });
}

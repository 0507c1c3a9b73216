import { type Chunks, textOf } from "../../lib/base/chunks.ts";
import { type Clock, waitAtMost } from "../../lib/base/clock.ts";
import { parseJson } from "../../lib/base/json.ts";
import { idOf, type RequestId } from "../../lib/mcp/envelope.ts";

/** The sender may be anybody, so little is read and not for long. */
const MAX_BYTES = 64 * 1024;
const MAX_WAIT_MS = 500;
const MAX_DEPTH = 64;
/** The members up to an `id` that stands before `params`. */
const LEADING_ID =
  /^\s*\{(?:\s*"(?:jsonrpc|method)"\s*:\s*"[^"\\]*"\s*,){0,2}\s*"id"\s*:\s*(?:-?\d+|"[^"\\]*")(?=\s*,)/;

/**
 * The id of a request that was refused before it was served; `body` is present if its reading
 * has begun. Some clients ignore an error without their id, and wait for minutes.
 */
export async function refusedIdOf(
  request: Request,
  body: Promise<unknown> | undefined,
  clock: Clock,
): Promise<RequestId | undefined> {
  const received = body && await waitAtMost(clock, MAX_WAIT_MS, body.catch(() => {}));
  return idOf(received) ?? await readId(request, clock);
}

async function readId(request: Request, clock: Clock): Promise<RequestId | undefined> {
  if (request.method !== "POST" || request.bodyUsed || request.body?.locked !== false) return;
  const reader = request.body.getReader();
  const chunks: Uint8Array[] = [];
  async function read(): Promise<void> {
    for (let size = 0; size < MAX_BYTES;) {
      const { done, value } = await reader.read();
      if (done) return;
      chunks.push(value.subarray(0, MAX_BYTES - size));
      size += value.length;
    }
  }
  await waitAtMost(clock, MAX_WAIT_MS, read().catch(() => {}));
  reader.cancel().catch(() => {});
  return idIn(chunks);
}

function idIn(chunks: Chunks): RequestId | undefined {
  try {
    const text = textOf(chunks);
    const leading = LEADING_ID.exec(text)?.[0];
    return idOf(parseJson(leading === undefined ? text : `${leading}}`, MAX_DEPTH));
  } catch {
    return undefined;
  }
}

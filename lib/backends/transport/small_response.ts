import { type ChunkReader, mediaType } from "../../base/body.ts";
import type { HttpResponse } from "./http.ts";

/** About what one read from a socket brings. */
const MAX_SMALL_BYTES = 16 * 1024;

/** Whether the runtime will end the body at a small length. A `Response` made in code can lie. */
function isSmall({ type, headers }: Response): boolean {
  return type === "basic" && Number(headers.get("content-length") ?? NaN) <= MAX_SMALL_BYTES &&
    !headers.has("transfer-encoding") && !headers.has("content-encoding");
}

/** Reads a small JSON body in one piece, which spares `fetch` a third of its work for a request. */
export function readAtOnceIfSmall(response: Response): HttpResponse {
  const { status, headers, body } = response;
  if (body === null || !isSmall(response) || mediaType(response) !== "application/json") {
    return response;
  }
  let isDone = false;
  const reader: ChunkReader = {
    async read(): ReturnType<ChunkReader["read"]> {
      if (isDone) return { done: true };
      isDone = true;
      return { done: false, value: await response.bytes() };
    },
    async cancel(): Promise<void> {
      // A read that is under way ends with its request's signal.
      if (isDone) return;
      isDone = true;
      await body.cancel();
    },
  };
  return { status, headers, body: { getReader: () => reader } };
}

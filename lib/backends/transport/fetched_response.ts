import { type ChunkReader, mediaType } from "../../base/body.ts";
import type { HttpResponse } from "./http.ts";

/** About what one read from a socket brings. */
const MAX_SMALL_BYTES = 16 * 1024;
const IDLE_BUFFER_BYTES = 1024;
const BUSY_BUFFER_BYTES = 64 * 1024;

/** A response of the runtime's `fetch`, with the cheapest reader that suits its body. */
export function withCheapReader(response: Response): HttpResponse {
  const { type, status, headers, body } = response;
  // A `Response` that was made in code may be longer than it says, and has no byte stream.
  if (body === null || type !== "basic") return response;
  const getReader = (): ChunkReader =>
    isSmallJson(response) ? wholeBodyReader(response) : sizedReader(body);
  return { status, headers, body: { getReader } };
}

function isSmallJson(response: Response): boolean {
  const { headers } = response;
  return Number(headers.get("content-length") ?? NaN) <= MAX_SMALL_BYTES &&
    !headers.has("transfer-encoding") && !headers.has("content-encoding") &&
    mediaType(response) === "application/json";
}

/** Spares `fetch` a third of its work for a request. */
function wholeBodyReader(response: Response): ChunkReader {
  let isDone = false;
  return {
    async read(): ReturnType<ChunkReader["read"]> {
      if (isDone) return { done: true };
      isDone = true;
      return { done: false, value: await response.bytes() };
    },
    async cancel(): Promise<void> {
      // A read that is under way ends with its request's signal.
      if (isDone) return;
      isDone = true;
      await response.body?.cancel();
    },
  };
}

/** The default reader takes 64 KiB for every read, and an idle stream holds them while it waits. */
function sizedReader(body: ReadableStream<Uint8Array>): ChunkReader {
  const reader = body.getReader({ mode: "byob" });
  let size = IDLE_BUFFER_BYTES;
  return {
    async read(): ReturnType<ChunkReader["read"]> {
      const { done, value } = await reader.read(new Uint8Array(size));
      if (done) return { done };
      size = value.length < IDLE_BUFFER_BYTES ? IDLE_BUFFER_BYTES : BUSY_BUFFER_BYTES;
      return { done, value };
    },
    cancel: () => reader.cancel(),
  };
}

import { Buffer } from "node:buffer";
import { type Chunks, compact, joined, textOf } from "./chunks.ts";
import { type Clock, SECOND, within } from "./clock.ts";
import { BodyTimeoutError, LimitError } from "./errors.ts";

/** A size limit, and the name under which a refusal mentions it. */
export interface ByteLimit {
  readonly bytes: number;
  readonly name: string;
}

/** What a request's body is held to: a size, and `limits.bodySeconds` for all of it to arrive. */
export interface BodyLimit extends ByteLimit {
  readonly seconds: number;
  readonly clock: Clock;
}

/** As much of a stream's reader as reading to the end takes. */
export interface ChunkReader {
  read(): Promise<{ done: false; value: Uint8Array } | { done: true }>;
  cancel(): Promise<void>;
}

/** What a `Request`, a `Response` and a backend's pooled response have in common. */
export interface HttpMessage {
  readonly headers: Pick<Headers, "get">;
  readonly body: { getReader(): ChunkReader } | null;
}

export function tooLarge(limit: ByteLimit): LimitError {
  return new LimitError(`The body is larger than ${limit.bytes} bytes (${limit.name})`);
}

/** Reads a body, counting bytes as they arrive: a declared length is not trusted. */
export async function readChunks(
  message: HttpMessage,
  limit: ByteLimit,
  onChunk?: () => void,
): Promise<Chunks> {
  if (message.body === null) return [];
  const reader = message.body.getReader();
  const chunks: Uint8Array[] = [];
  const declared = Number(message.headers.get("content-length"));
  for (let size = 0; size <= limit.bytes && !(declared > limit.bytes);) {
    const chunk = await reader.read();
    if (chunk.done) return chunks;
    chunks.push(compact(chunk.value));
    size += chunk.value.length;
    onChunk?.();
  }
  // Not awaited: the refusal must not depend on how the sender takes it.
  reader.cancel().catch(() => {});
  throw tooLarge(limit);
}

export async function readBytes(message: HttpMessage, limit: ByteLimit): Promise<Uint8Array> {
  return joined(await readChunks(message, limit));
}

/** Reads a body as UTF-8 text. @throws {LimitError} past the limit. */
export async function readText(message: HttpMessage, limit: ByteLimit): Promise<string> {
  return textOf(await readChunks(message, limit));
}

/** Reads a request's body as UTF-8 text. @throws {LimitError} past either limit. */
export function readRequestText(request: Request, limit: BodyLimit): Promise<string> {
  const { clock, seconds } = limit;
  const { headers } = request;
  const declared = headers.get("content-length");
  const isFramed = declared !== null && !headers.has("transfer-encoding") &&
    Number(declared) <= limit.bytes;
  const reader = isFramed ? undefined : request.body?.getReader();
  const reading = reader
    ? readText({ headers, body: { getReader: () => reader } }, limit)
    : readFramedText(request, limit);
  function timeout(): Error {
    reader?.cancel().catch(() => {});
    return new BodyTimeoutError(`The body did not arrive within ${seconds} s (limits.bodySeconds)`);
  }
  return within(reading, { clock, ms: seconds * SECOND, timeout });
}

/** Makes no stream, where the server holds the sender to a length. */
async function readFramedText(request: Request, limit: ByteLimit): Promise<string> {
  const text = await request.text();
  // Only a request that was made in this process can be longer than it says.
  if (3 * text.length > limit.bytes && Buffer.byteLength(text) > limit.bytes) throw tooLarge(limit);
  return text;
}

/** The media type of a message, in lower case and without parameters. */
export function mediaType(message: HttpMessage): string {
  const value = message.headers.get("content-type") ?? "";
  const end = value.indexOf(";");
  return (end === -1 ? value : value.slice(0, end)).trim().toLowerCase();
}

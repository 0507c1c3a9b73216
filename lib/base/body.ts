import { Buffer } from "node:buffer";
import { LimitError } from "./errors.ts";

/** A size limit, and the name under which a refusal mentions it. */
export interface ByteLimit {
  readonly bytes: number;
  readonly name: string;
}

export function tooLarge(limit: ByteLimit): LimitError {
  return new LimitError(`The body is larger than ${limit.bytes} bytes (${limit.name})`);
}

/** Reads a body, counting bytes as they arrive: a declared length is not trusted. */
export async function readBytes(
  message: Request | Response,
  limit: ByteLimit,
  onChunk?: () => void,
): Promise<Uint8Array> {
  if (message.body === null) return new Uint8Array();
  const reader = message.body.getReader();
  const chunks: Uint8Array[] = [];
  const declared = Number(message.headers.get("content-length"));
  for (let size = 0; size <= limit.bytes && !(declared > limit.bytes);) {
    const { done, value } = await reader.read();
    if (done) return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
    chunks.push(value);
    size += value.length;
    onChunk?.();
  }
  // Not awaited: the refusal must not depend on how the sender takes it.
  reader.cancel().catch(() => {});
  throw tooLarge(limit);
}

const decoder = new TextDecoder();

/** Reads a body as UTF-8 text. @throws {LimitError} past the limit. */
export async function readText(
  message: Request | Response,
  limit: ByteLimit,
  onChunk?: () => void,
): Promise<string> {
  return decoder.decode(await readBytes(message, limit, onChunk));
}

/** The media type of a message, in lower case and without parameters. */
export function mediaType(message: Request | Response): string {
  return (message.headers.get("content-type") ?? "").split(";", 1)[0].trim().toLowerCase();
}

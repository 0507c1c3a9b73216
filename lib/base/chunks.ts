import { Buffer, isAscii, isUtf8 } from "node:buffer";

/** Bytes in the pieces in which they came. Joining megabytes costs more than reading them. */
export type Chunks = readonly Uint8Array[];

/** Room for a response's head, which may share a buffer with its small body. */
const MAX_SPARE_BYTES = 1024;

const decoder = new TextDecoder();
const latin1Decoder = new TextDecoder("latin1");

/** In bytes. */
export function sizeOf(chunks: string | Chunks): number {
  if (typeof chunks === "string") return Buffer.byteLength(chunks);
  return chunks.reduce((size, chunk) => size + chunk.length, 0);
}

/**
 * A chunk that can be kept. `fetch` gives even one byte a buffer of 64 KiB, so a body that trickles
 * in would take far more memory than its limit.
 */
export function compact(chunk: Uint8Array): Uint8Array {
  const spare = chunk.buffer.byteLength - chunk.length;
  return spare > Math.max(3 * chunk.length, MAX_SPARE_BYTES) ? new Uint8Array(chunk) : chunk;
}

export function joined(chunks: Chunks): Uint8Array {
  return chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
}

export function textOf(chunks: string | Chunks): string {
  return typeof chunks === "string" ? chunks : decoder.decode(joined(chunks));
}

/** A character for each byte, so that a pattern of ASCII finds the places that it has in the bytes. */
export function latin1Of(bytes: Uint8Array): string {
  // The UTF-8 decoder copies ASCII many times faster.
  return (isAscii(bytes) ? decoder : latin1Decoder).decode(bytes);
}

/** Cuts at each of the rising `positions`, without copying. Gives one part more than there are of them. */
export function cutAt(chunks: Chunks, positions: readonly number[]): Chunks[] {
  const parts: Uint8Array[][] = [[]];
  let offset = 0;
  for (const chunk of chunks) {
    let from = 0;
    while (positions[parts.length - 1] <= offset + chunk.length) {
      const to = positions[parts.length - 1] - offset;
      parts[parts.length - 1].push(chunk.subarray(from, to));
      parts.push([]);
      from = to;
    }
    parts[parts.length - 1].push(chunk.subarray(from));
    offset += chunk.length;
  }
  return parts;
}

function beginsCharacter(byte: number): boolean {
  return (byte & 0xc0) !== 0x80;
}

/** Whether the chunks together are UTF-8. A character may straddle them. */
export function areUtf8(chunks: Chunks): boolean {
  let lastCharacter: Uint8Array = new Uint8Array();
  for (const chunk of chunks) {
    const first = chunk.findIndex(beginsCharacter);
    const last = chunk.findLastIndex(beginsCharacter);
    lastCharacter = joined([lastCharacter, first === -1 ? chunk : chunk.subarray(0, first)]);
    if (lastCharacter.length > 4) return false;
    if (first === -1) continue;
    if (!isUtf8(lastCharacter) || !isUtf8(chunk.subarray(first, last))) return false;
    lastCharacter = chunk.subarray(last);
  }
  return isUtf8(lastCharacter);
}

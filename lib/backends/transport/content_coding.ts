import type { Transform } from "node:stream";
import type { ChunkReader } from "../../base/body.ts";
import type { HttpResponse } from "./http.ts";

/** Without this header a server may use any coding, and the runtime's `fetch` decodes some. */
export const NO_CODING = { "accept-encoding": "identity" } as const;

const CODINGS = ["gzip", "x-gzip", "deflate", "br", "zstd"];
const MAX_CODINGS = 2;
const GZIP_FIRST_BYTE = 0x1f;
const ZLIB_METHOD = 8;

/**
 * Decodes a reply that is compressed although that was not asked for. It is decoded only as far as
 * it is read, so the reader's size limit also bounds what a small body can expand to.
 */
export function decoded(response: HttpResponse): HttpResponse {
  const { status, headers, body } = response;
  const header = headers.get("content-encoding");
  if (header === null || body === null) return response;
  // Other values, such as "none" or "utf-8", are mistakes that leave the body as it is.
  const codings = header.toLowerCase().split(/\s*,\s*/).filter((one) => CODINGS.includes(one));
  if (codings.length === 0 || codings.length > MAX_CODINGS) return response;
  return {
    status,
    headers: {
      get: (name) => /^content-(encoding|length)$/i.test(name) ? null : headers.get(name),
      getSetCookie: () => headers.getSetCookie(),
    },
    body: { getReader: () => codings.reduceRight(decodingReader, body.getReader()) },
  };
}

function decodingReader(source: ChunkReader, coding: string): ChunkReader {
  const chunks = decode(source, coding);
  return {
    async read(): ReturnType<ChunkReader["read"]> {
      const { done, value } = await chunks.next();
      return done ? { done } : { done: false, value };
    },
    cancel(): Promise<void> {
      chunks.return().catch(() => {});
      return source.cancel();
    },
  };
}

async function* decode(source: ChunkReader, coding: string): AsyncGenerator<Uint8Array, void> {
  const first = await source.read();
  if (first.done) return;
  const decoder = await decoderFor(coding, first.value[0]);
  feed(decoder, first.value, source).catch((error) => decoder.destroy(error));
  try {
    yield* decoder;
  } finally {
    source.cancel().catch(() => {});
  }
}

async function feed(decoder: Transform, first: Uint8Array, source: ChunkReader): Promise<void> {
  for (let bytes = first; !decoder.destroyed;) {
    await new Promise((written) => decoder.write(bytes, written));
    const next = await source.read();
    if (next.done) return void decoder.end();
    bytes = next.value;
  }
}

/** Not `DecompressionStream`, which expands each chunk whole before a limit can apply. */
async function decoderFor(coding: string, firstByte: number): Promise<Transform> {
  const zlib = await import("node:zlib");
  if (coding === "br") return zlib.createBrotliDecompress();
  if (coding === "zstd") return zlib.createZstdDecompress();
  if (coding === "deflate") {
    // RFC 9110 §8.4.1.2: some servers leave out the zlib wrapper.
    return (firstByte & 0x0f) === ZLIB_METHOD ? zlib.createInflate() : zlib.createInflateRaw();
  }
  if (firstByte === GZIP_FIRST_BYTE) return zlib.createGunzip();
  // A proxy or an embedder's `fetch` has decoded the body and kept the header.
  return new (await import("node:stream")).PassThrough();
}

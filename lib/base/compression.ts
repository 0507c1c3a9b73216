import { Buffer } from "node:buffer";

/** Compresses text, and gives it in base64, as a record can hold it. */
export async function compress(text: string, format: CompressionFormat): Promise<string> {
  const stream = new Blob([text]).stream().pipeThrough(new CompressionStream(format));
  return Buffer.from(await new Response(stream).arrayBuffer()).toString("base64");
}

/** Undoes {@link compress}. It has no bound, so it is only for what the gateway wrote itself. */
export function decompress(base64: string, format: CompressionFormat): Promise<string> {
  const stream = new Blob([Buffer.from(base64, "base64")]).stream();
  return new Response(stream.pipeThrough(new DecompressionStream(format))).text();
}

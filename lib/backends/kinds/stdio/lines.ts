const NEWLINE = 0x0a;

export interface Line {
  /** Of a line that is too long, only the first and the last chunks. */
  readonly chunks: Uint8Array[];
  /** The whole line's length. */
  readonly bytes: number;
}

/** Reads lines until the stream ends or `stop` resolves. It holds about `maxBytes` at most. */
export async function readLines(
  stream: ReadableStream<Uint8Array>,
  { maxBytes, stop }: { maxBytes: number; stop: Promise<void> },
  onLine: (line: Line) => void | Promise<void>,
): Promise<void> {
  const reader = stream.getReader();
  stop.then(() => reader.cancel()).catch(() => {});
  let chunks: Uint8Array[] = [];
  let bytes = 0;
  function add(chunk: Uint8Array): void {
    if (chunk.length === 0) return;
    bytes += chunk.length;
    if (bytes > maxBytes && chunks.length > 2) chunks = [chunks[0], chunks.at(-1)!];
    chunks.push(chunk);
  }
  for (let read = await reader.read(); !read.done; read = await reader.read()) {
    let rest = read.value;
    for (let end = rest.indexOf(NEWLINE); end !== -1; end = rest.indexOf(NEWLINE)) {
      add(rest.subarray(0, end));
      if (bytes > 0) await onLine({ chunks, bytes });
      [chunks, bytes, rest] = [[], 0, rest.subarray(end + 1)];
    }
    add(rest);
  }
  if (bytes > 0) await onLine({ chunks, bytes });
}

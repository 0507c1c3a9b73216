import { Buffer } from "node:buffer";
import { type Chunks, compact, cutAt, sizeOf, textOf } from "../base/chunks.ts";

const LINE_FEED = 0x0a;
const CARRIAGE_RETURN = 0x0d;
const DATA_FIELD = "data: ";
const LONG_LINE_BYTES = 64 * 1024;

/**
 * Decodes an event stream for its parser, in whole lines. A long `data` line stays the bytes that
 * came, and the parser gets a placeholder for it.
 */
export class EventLines {
  #unfinished: Uint8Array[] = [];
  #unfinishedBytes = 0;
  #aside: { readonly placeholder: string; readonly data: Chunks } | undefined;

  /** The size of the line that has yet to end. */
  get unfinishedBytes(): number {
    return this.#unfinishedBytes;
  }

  /** The text of the lines that this chunk ends. */
  take(chunk: Uint8Array): string {
    // Its searches are several times quicker than a Uint8Array's.
    const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.length);
    const ends = [LINE_FEED, CARRIAGE_RETURN].filter((end) => bytes.includes(end));
    if (ends.length === 0) {
      this.#unfinished.push(compact(chunk));
      this.#unfinishedBytes += chunk.length;
      return "";
    }
    const first = Math.min(...ends.map((end) => bytes.indexOf(end)));
    const rest = Math.max(...ends.map((end) => bytes.lastIndexOf(end))) + 1;
    const line = [...this.#unfinished, chunk.subarray(0, first)];
    this.#unfinished = rest < chunk.length ? [chunk.subarray(rest)] : [];
    this.#unfinishedBytes = chunk.length - rest;
    return (this.#setAside(line) ?? textOf(line)) + textOf([chunk.subarray(first, rest)]);
  }

  /** An event's data as it was sent. */
  restore(data: string): string | Chunks {
    const aside = this.#aside;
    if (aside === undefined || !data.includes(aside.placeholder)) return data;
    this.#aside = undefined;
    if (data === aside.placeholder) return aside.data;
    return data.replace(aside.placeholder, () => textOf(aside.data));
  }

  #setAside(line: Chunks): string | undefined {
    if (this.#aside !== undefined || sizeOf(line) < LONG_LINE_BYTES) return undefined;
    const [field, data] = cutAt(line, [DATA_FIELD.length]);
    if (textOf(field) !== DATA_FIELD) return undefined;
    this.#aside = { placeholder: crypto.randomUUID(), data };
    return DATA_FIELD + this.#aside.placeholder;
  }
}

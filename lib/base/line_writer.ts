import { Buffer } from "node:buffer";
import { setImmediate } from "node:timers";

/** Writes lines to standard output, all those of one turn of the event loop in one system call. */
export class LineWriter {
  #pending = "";

  readonly write = (line: string): void => {
    if (this.#pending === "") setImmediate(this.flush);
    this.#pending += `${line}\n`;
  };

  readonly flush = (): void => {
    const bytes = Buffer.from(this.#pending);
    this.#pending = "";
    try {
      for (let at = 0; at < bytes.length;) at += Deno.stdout.writeSync(bytes.subarray(at));
    } catch {
      // As with `console.log`, a reader that has gone away must not stop the gateway.
    }
  };
}

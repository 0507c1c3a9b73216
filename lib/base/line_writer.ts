import { Buffer } from "node:buffer";

const MAX_DELAY_MS = 10;
const MAX_PENDING_LENGTH = 32 * 1024;

/** Writes lines to standard output many at a time, since a system call costs more than a line. */
export class LineWriter {
  #pending = "";
  #timer: ReturnType<typeof setTimeout> | undefined;

  readonly write = (line: string): void => {
    this.#pending += `${line}\n`;
    if (this.#pending.length >= MAX_PENDING_LENGTH) this.flush();
    else this.#timer ??= setTimeout(this.flush, MAX_DELAY_MS);
  };

  readonly flush = (): void => {
    const bytes = Buffer.from(this.#pending);
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#pending = "";
    try {
      for (let at = 0; at < bytes.length;) at += Deno.stdout.writeSync(bytes.subarray(at));
    } catch {
      // As with `console.log`, a reader that has gone away must not stop the gateway.
    }
  };
}

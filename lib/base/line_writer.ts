import { Buffer } from "node:buffer";
import { describeError } from "./errors.ts";
import type { Log } from "./log.ts";

const MAX_DELAY_MS = 10;
const MAX_PENDING_LENGTH = 32 * 1024;

type Output = Pick<typeof Deno.stdout, "writeSync">;

/** Writes lines to standard output many at a time, since a system call costs more than a line. */
export class LineWriter {
  readonly #log: Pick<Log, "report">;
  readonly #output: Output;
  #pending = "";
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(log: Pick<Log, "report">, output: Output = Deno.stdout) {
    this.#log = log;
    this.#output = output;
  }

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
      for (let at = 0; at < bytes.length;) at += this.#output.writeSync(bytes.subarray(at));
    } catch (error) {
      // A failed write does not say how much it wrote, so it cannot be repeated, and may end mid-line.
      this.#pending = "\n";
      this.#reportLoss(error);
    }
  };

  #reportLoss(error: unknown): void {
    try {
      this.#log.report(`Lines for stdout were lost: ${describeError(error)}`);
    } catch {
      // The log may share the full pipe, and that must not stop the gateway.
    }
  }
}

import { stripVTControlCharacters } from "node:util";
import { redactText } from "../../../audit/redact.ts";
import { type Clock, MINUTE } from "../../../base/clock.ts";
import type { Log } from "../../../base/log.ts";

const LINES_PER_MINUTE = 100;

/** The beginning of a program's line, without its own secrets or anything shaped like one. */
export function redactLine(line: string, secrets: readonly string[]): string {
  const plain = stripVTControlCharacters(line);
  return redactText(
    secrets.reduce((text, one) => text.replaceAll(one, "[redacted]"), plain).trim(),
  );
}

/** Logs what one backend's processes print, at a bounded rate. */
export class OutputLog {
  readonly #backend: string;
  readonly #log: Log;
  readonly #clock: Clock;
  #minuteEndsAt = 0;
  #lines = 0;

  constructor(backend: string, { log, clock }: { log: Log; clock: Clock }) {
    this.#backend = backend;
    this.#log = log;
    this.#clock = clock;
  }

  write(line: string, source: { stream: "stdout" | "stderr"; pid: number }): void {
    const backend = this.#backend;
    const now = this.#clock.now();
    if (now >= this.#minuteEndsAt) [this.#minuteEndsAt, this.#lines] = [now + MINUTE, 0];
    if (++this.#lines <= LINES_PER_MINUTE) {
      this.#log.info("Output of a backend", { backend, ...source, line });
    } else if (this.#lines === LINES_PER_MINUTE + 1) {
      const excess = `more than ${LINES_PER_MINUTE} lines in a minute`;
      this.#log.warn(`Backend "${backend}" printed ${excess}. The rest are not logged`);
    }
  }
}

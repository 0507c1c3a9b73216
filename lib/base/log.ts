import { BoundedCache } from "./bounded_cache.ts";
import { type Clock, HOUR } from "./clock.ts";

export type LogFields = Record<string, string | number | boolean | undefined>;

/** The operator's log. Each entry is one JSON line, so that nobody's text can forge another. */
export class Log {
  readonly #clock: Clock;
  readonly #write: (line: string) => void;
  readonly #reported: BoundedCache<true>;

  constructor(clock: Clock, write: (line: string) => void) {
    this.#clock = clock;
    this.#write = write;
    this.#reported = new BoundedCache(clock, 10_000);
  }

  info(message: string, fields?: LogFields): void {
    this.#line("info", message, fields);
  }

  warn(message: string, fields?: LogFields): void {
    this.#line("warn", message, fields);
  }

  error(message: string, fields?: LogFields): void {
    this.#line("error", message, fields);
  }

  /** Warns of a lasting condition: the same message is written at most once an hour. */
  report(message: string, fields?: LogFields): void {
    if (this.#reported.get(message)) return;
    this.#reported.set(message, true, HOUR);
    this.warn(message, fields);
  }

  #line(level: string, message: string, fields?: LogFields): void {
    const time = new Date(this.#clock.now()).toISOString();
    this.#write(JSON.stringify({ type: "log", time, level, message, ...fields }));
  }
}

import { BoundedCache } from "./bounded_cache.ts";
import { type Clock, HOUR } from "./clock.ts";

/** A message or a field may quote others' text. The gateway's own are far shorter. */
const MAX_TEXT_LENGTH = 4000;

function cut<Value>(value: Value): Value | string {
  if (typeof value !== "string" || value.length <= MAX_TEXT_LENGTH) return value;
  return `${value.slice(0, MAX_TEXT_LENGTH)}…`;
}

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
    const key = cut(message);
    if (this.#reported.get(key)) return;
    this.#reported.set(key, true, HOUR);
    this.warn(message, fields);
  }

  #line(level: string, message: string, fields?: LogFields): void {
    const time = new Date(this.#clock.now()).toISOString();
    const entry = { type: "log", time, level, message, ...fields };
    this.#write(JSON.stringify(entry, (_key, value) => cut(value)));
  }
}

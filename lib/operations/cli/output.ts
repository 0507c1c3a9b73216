import { printable } from "../../base/printable.ts";

/** A longer cell is shown whole, but does not widen its column for every other row. */
const MAX_COLUMN_WIDTH = 40;

export type Cell = string | number | undefined;

/** Lines in which the cells stand in columns. An absent cell is a dash. */
export function columns(rows: readonly (readonly Cell[])[]): string[] {
  const texts = rows.map((row) => row.map((cell) => printable(String(cell ?? "-"))));
  const widths: number[] = [];
  for (const row of texts) {
    row.forEach(({ length }, at) => {
      widths[at] = Math.max(widths[at] ?? 0, Math.min(length, MAX_COLUMN_WIDTH));
    });
  }
  return texts.map((row) => row.map((text, at) => text.padEnd(widths[at])).join("  ").trimEnd());
}

export interface Streams {
  readonly stdout: (line: string) => void;
  readonly stderr: (line: string) => void;
}

/** A reader such as `head` may leave early. The command still ends its work, and audits it. */
export function ignoringClosedPipe(print: (line: string) => void): (line: string) => void {
  return (line) => {
    try {
      print(line);
    } catch (error) {
      if (!(error instanceof Deno.errors.BrokenPipe)) throw error;
    }
  };
}

/** A command's only way to the terminal. stdout gets the result, and nothing else. */
export class Output {
  readonly isJson: boolean;
  readonly #streams: Streams;

  constructor(streams: Streams, isJson: boolean) {
    this.#streams = streams;
    this.isJson = isJson;
  }

  /** With `--json`, `value` on one line; else `lines`. */
  result(value: unknown, lines: readonly string[]): void {
    for (const line of this.isJson ? [JSON.stringify(value)] : lines) {
      this.#streams.stdout(printable(line));
    }
  }

  /** Advice, progress or an error, for the person at the terminal. */
  note(line: string): void {
    this.#streams.stderr(printable(line));
  }

  /** A note that a script has no use for, so `--json` leaves it out. */
  hint(line: string): void {
    if (!this.isJson) this.note(line);
  }
}

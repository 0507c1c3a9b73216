import { AdminError } from "../../base/admin_error.ts";
import { describeError, LimitError, stackFrames, UnavailableError } from "../../base/errors.ts";
import { ConfigError } from "../../base/config/mod.ts";
import { UsageError } from "./command.ts";
import type { Output } from "./output.ts";

/** The exit codes, by the names that `--json` gives the errors. */
export const EXIT = { failed: 1, invalid: 2, not_found: 3, configuration: 4, unavailable: 5 };

function classify(error: unknown): [kind: keyof typeof EXIT, lines: string[]] {
  if (error instanceof AdminError) return [error.reason, [error.message]];
  if (error instanceof UsageError || error instanceof LimitError) {
    return ["invalid", [error.message]];
  }
  if (error instanceof ConfigError) return ["configuration", error.message.split("\n")];
  if (error instanceof UnavailableError) return ["unavailable", [describeError(error)]];
  return ["failed", [describeError(error), ...stackFrames(error)?.split("\n") ?? []]];
}

/** Says on stderr what went wrong, and gives the exit code. */
export function reportFailure(output: Output, error: unknown): number {
  const [kind, lines] = classify(error);
  if (output.isJson) output.note(JSON.stringify({ error: kind, message: lines.join("\n") }));
  else for (const line of lines) output.note(line);
  return EXIT[kind];
}
